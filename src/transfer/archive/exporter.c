#include "transfer/archive/exporter.h"

#include "base/arith.h"
#include "base/array.h"
#include "fs/versions/layer.h"
#include "transfer/archive/writer.h"
#include "transfer/volume/reader.h"
#include "transfer/volume/strerror.h"

#include <sys/stat.h>

#define HOLES_IGNORED (64 * KIB) /* in a file, since not every tar can read the sparse form */

struct exporter {
    const struct export_job *job;
    struct source *source;
    ARRAY(struct region) regions;
    char *piece;
    uint64_t done;
    bool is_in_entry;
};

/* Until export_all(), a failure's text is the source's. */
static int explain(struct exporter *exporter, int rc)
{
    if (rc < 0)
        source_fail(exporter->source, "%s", image_strerror(rc));
    return rc;
}

static int report(struct exporter *exporter)
{
    return explain(exporter,
                   monitor_update(exporter->job->monitor, "Exporting", exporter->done, 0));
}

static int add_region(struct exporter *exporter, uint64_t start, uint64_t end)
{
    struct region region = {start, end - start};
    return explain(exporter, ARRAY_ADD(&exporter->regions, region));
}

static int find_regions(struct exporter *exporter)
{
    const struct buddyfs_stat *stat = &exporter->source->entry.stat;
    uint64_t stored = 0;
    for (uint64_t start = 0, end; stat->size > HOLES_IGNORED && start < stat->size; start = end) {
        if (source_seek(exporter->source, &start) < 0)
            return -EIO;
        if (start == stat->size)
            break;
        end = start;
        int rc = buddyfs_seek(exporter->job->fs, stat->ino, true, &end);
        if (rc < 0 || end <= start)
            return explain(exporter, rc < 0 ? rc : -EIO);
        if ((rc = add_region(exporter, start, end)) < 0)
            return rc;
        stored += end - start;
    }
    if (stat->size - stored > HOLES_IGNORED)
        return 0;
    exporter->regions.count = 0;
    return add_region(exporter, 0, stat->size);
}

static int copy_region(struct exporter *exporter, struct region region)
{
    FILE *out = exporter->job->out;
    for (uint64_t at = 0, size; at < region.length && !ferror(out); at += size) {
        size = min64(region.length - at, EXPORT_PIECE);
        int rc = report(exporter);
        if (rc < 0 || source_read(exporter->source, region.offset + at, exporter->piece, size) < 0)
            return rc < 0 ? rc : -EIO;
        fwrite(exporter->piece, 1, size, out);
        exporter->done += size;
    }
    return 0;
}

static int export_entry(struct exporter *exporter)
{
    const struct file_entry *entry = &exporter->source->entry;
    FILE *out = exporter->job->out;
    if (S_ISSOCK(entry->stat.mode)) {
        source_warn(exporter->source, "left out, since tar cannot hold a socket");
        return 0;
    }
    exporter->regions.count = 0;
    int rc = report(exporter);
    if (rc < 0 || (entry->has_content && (rc = find_regions(exporter)) < 0) ||
        (rc = explain(exporter, tar_write_header(out, entry, exporter->regions.items,
                                                 exporter->regions.count))) < 0)
        return rc;
    uint64_t size = 0;
    exporter->is_in_entry = true;
    for (size_t i = 0; i < exporter->regions.count; i++) {
        if ((rc = copy_region(exporter, exporter->regions.items[i])) < 0)
            return rc;
        size += exporter->regions.items[i].length;
    }
    tar_write_padding(out, size);
    exporter->is_in_entry = false;
    return 0;
}

/* The archive stops inside an entry, so that it does not pass for a whole one. */
static int give_up(const struct exporter *exporter, int rc, struct buffer *why)
{
    if (!exporter->is_in_entry)
        tar_write_failure(exporter->job->out);
    return failure_set(why, rc, NULL, "%s", source_failure(exporter->source));
}

static int export_all(struct exporter *exporter, struct buffer *why)
{
    const struct export_job *job = exporter->job;
    for (enum source_event event; (event = source_next(exporter->source)) != SOURCE_END;) {
        int rc = event == SOURCE_FAILED ? -EIO : event == SOURCE_ENTRY ? export_entry(exporter) : 0;
        if (rc < 0)
            return give_up(exporter, rc, why);
        if (ferror(job->out))
            return failure_system(why, errno ? -errno : -EIO, job->out_label, "write");
    }
    tar_write_end(job->out);
    return fflush(job->out) == 0 ? 0 : failure_system(why, -errno, job->out_label, "write");
}

static int select_layer(const struct export_job *job, place_list *layer)
{
    struct versions versions = {job->what.base, job->fs, {job->monitor, "Comparing"}};
    int rc = versions_share_volume(&versions) ? buddyfs_commit(job->fs) : -EXDEV;
    return rc < 0 ? rc : layer_select(&versions, layer);
}

int export_archive(const struct export_job *job, struct buffer *why)
{
    place_list layer = {0};
    struct exporter exporter = {job};
    struct volume_reader_options reading = {.root = job->what.root ? job->what.root : BUDDYFS_ROOT,
                                            .layer = job->what.base ? &layer : NULL};
    int rc = job->what.base ? select_layer(job, &layer) : 0;
    if (rc == 0 && (!(exporter.source = volume_reader_open(job->fs, job->label, reading)) ||
                    !(exporter.piece = malloc(EXPORT_PIECE))))
        rc = -ENOMEM;
    if (rc == 0) {
        exporter.source->monitor = job->monitor;
        rc = export_all(&exporter, why);
    } else {
        tar_write_failure(job->out);
        failure_describe(why, job->label, "%s", image_strerror(rc));
    }
    free(exporter.piece);
    free(exporter.regions.items);
    source_close(exporter.source);
    places_clear(&layer);
    return rc;
}
