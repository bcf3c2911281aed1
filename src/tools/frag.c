/* buddyfs_frag(): the figures of a scan. */
#include "frag/stats.h"
#include "tools/handle.h"

#include <buddyfs/tools.h>

static struct buddyfs_frag figures_of(const struct scan *scan, const struct frag_stats *stats)
{
    uint64_t block = scan->volume.block_size;
    return (struct buddyfs_frag){.files = stats->files,
                                 .inline_files = stats->inline_files,
                                 .extents = stats->extents,
                                 .bytes = stats->bytes,
                                 .saved_bytes = stats->saved_bytes,
                                 .skipped = scan->skipped,
                                 .extents_per_file = stats->extents_per_file,
                                 .contiguous_share = stats->contiguous_share,
                                 .median = stats->median,
                                 .p90 = stats->p90,
                                 .p99 = stats->p99,
                                 .worst = stats->worst_file,
                                 .layout_score = stats->reading.layout_score,
                                 .jumps = stats->reading.jumps,
                                 .far_jumps = stats->reading.far_jumps,
                                 .internal = stats->internal,
                                 .external = stats->external,
                                 .total = stats->total,
                                 .free_bytes = stats->free_blocks * block,
                                 .free_runs = stats->free_runs,
                                 .largest_free_bytes = stats->largest_free_run * block};
}

int buddyfs_frag(struct buddyfs *fs, const struct buddyfs_monitor *monitor,
                 struct buddyfs_frag *figures)
{
    struct scan scan = {.is_brief = true, .monitor = monitor};
    struct frag_stats stats;
    int rc = handle_check_version(NULL);
    if (rc == 0 && (rc = scan_volume(&scan, fs)) == 0 &&
        (rc = frag_stats_compute(&scan, &stats)) == 0)
        *figures = figures_of(&scan, &stats);
    scan_free(&scan);
    return rc;
}
