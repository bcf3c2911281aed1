/* Names each figure of frag and age, and lays out their tables. */
#include "frag/report.h"

#include <assert.h>
#include <math.h>

static const struct report_layout extent_counts = {
    "extent_counts",
    "Files by their number of extents",
    .values = {{"from", "from"}, {"to", "to"}, {"files", "files"}, {"share", "share", 4}},
};

static const struct report_layout free_runs = {
    "free_by_run",
    "Free space by the length of its runs, in blocks",
    .values = {{"from", "from"},
               {"to", "to"},
               {"runs", "runs"},
               {"blocks", "blocks"},
               {"share", "share", 4}},
};

static const struct report_layout free_classes = {
    "free_by_class",
    "Free buddy blocks by class",
    .values = {{"class", "class"},
               {"blocks", "size"},
               {"locally_free", "locally free"},
               {"globally_free", "globally free"},
               {"share", "share", 4}},
};

static const struct report_layout curves = {
    "curve",
    "Over time",
    .labels = {{"run", "run"}},
    .values = {{"written_mib", "MiB written", 3},
               {"files", "files"},
               {"extents_per_file", "extents per file", 3},
               {"contiguous_share", "share of files", 4},
               {"layout_score", "share of blocks", 4},
               {"internal", "internal", 4},
               {"external", "external", 4},
               {"total", "share of the volume", 4},
               {"jumps", "jumps"},
               {"far_jumps", "jumps over 1 MiB"},
               {"largest_free_mib", "MiB", 3}},
    .charts = {{"Mean extents per file", 2},
               {"Contiguous files", 3},
               {"Layout score", 4},
               {"Jumps of a reader", 8},
               {"Largest free run", 10},
               {"Total fragmentation", 7}},
    .curves = true,
};

static const struct report_layout comparison = {
    "runs",
    "Allocation rules compared",
    .labels = {{"scheme", "scheme"}, {"coalesce", "coalesce"}, {"fit", "fit"}},
    .values = {{"files", "files"},
               {"extents_per_file", "extents", 3},
               {"contiguous_share", "contig", 3},
               {"worst_file", "worst"},
               {"layout_score", "layout", 3},
               {"internal", "internal", 3},
               {"external", "external", 3},
               {"total", "total", 3},
               {"overflows", "overflows"},
               {"splits", "splits"},
               {"merges", "merges"},
               {"allocator_blocks_written", "allocator writes"},
               {"jumps", "jumps"},
               {"far_jumps", "far"},
               {"largest_free_mib", "free run, MiB", 1}},
};

struct number_text fact_format(const struct fact *fact)
{
    struct number_text out = {"-"};
    if (isnan(fact->value))
        return out;
    if (fact->unit == FACT_BYTES)
        return number_format_size(fact->value < 0x1p64 ? (uint64_t)fact->value : UINT64_MAX);
    if (fact->unit == FACT_SHARE)
        snprintf(out.text, sizeof out.text, "%.2f%%", 100 * fact->value);
    else
        snprintf(out.text, sizeof out.text, "%.*f", fact->unit == FACT_RATIO ? 3 : 0, fact->value);
    return out;
}

static void add_facts(struct frag_report *report, const struct fact *facts, size_t size)
{
    assert(report->fact_count + size / sizeof *facts <= FRAG_REPORT_FACTS_MOST);
    memcpy(report->facts + report->fact_count, facts, size);
    report->fact_count += size / sizeof *facts;
}

static double unless_zero(uint64_t count)
{
    return count ? (double)count : NAN;
}

static void add_file_facts(struct frag_report *report, const struct frag_stats *is)
{
    const struct fact facts[] = {
        {"files", "files", FACT_COUNT, (double)is->files},
        {"inline_files", "inline files", FACT_COUNT, (double)is->inline_files},
        {"file_bytes", "their size", FACT_BYTES, (double)is->bytes},
        {"extents_per_file", "extents per file", FACT_RATIO, is->extents_per_file},
        {"extents_p50", "median", FACT_COUNT, (double)is->median},
        {"extents_p90", "90th percentile", FACT_COUNT, (double)is->p90},
        {"extents_p99", "99th percentile", FACT_COUNT, (double)is->p99},
        {"worst_file", "worst file", FACT_COUNT, (double)is->worst_file},
        {"contiguous_share", "contiguous files", FACT_SHARE, is->contiguous_share},
    };
    add_facts(report, facts, sizeof facts);
}

static void add_reading_facts(struct frag_report *report, const struct scan *scan,
                              const struct reading *is, const struct fresh *fresh)
{
    const struct reading *was = &fresh->reading;
    double known = fresh->measured ? 1 : NAN;
    const struct fact facts[] = {
        {"layout_score", "layout score", FACT_RATIO, is->layout_score},
        {"jumps", "jumps", FACT_COUNT, (double)is->jumps},
        {"far_jumps", "jumps over 1 MiB", FACT_COUNT, (double)is->far_jumps},
        {"metadata_reads", "metadata reads", FACT_COUNT, unless_zero(scan->metadata_reads)},
        {"fresh_layout_score", "fresh: layout score", FACT_RATIO, known * was->layout_score},
        {"fresh_jumps", "fresh: jumps", FACT_COUNT, known * (double)was->jumps},
        {"fresh_far_jumps", "fresh: over 1 MiB", FACT_COUNT, known * (double)was->far_jumps},
        {"fresh_metadata_reads", "fresh: metadata reads", FACT_COUNT,
         unless_zero(fresh->metadata_reads)},
        {"aging_ratio", "aging ratio", FACT_RATIO, (double)is->cost / unless_zero(was->cost)},
    };
    add_facts(report, facts, sizeof facts);
}

static void add_space_facts(struct frag_report *report, const struct scan *scan,
                            const struct frag_stats *is)
{
    double known = scan->knows_free_space ? 1 : NAN, block = scan->volume.block_size;
    const struct fact facts[] = {
        {"volume_bytes", "volume", FACT_BYTES, block * (double)scan->volume.blocks},
        {"block_size", "block size", FACT_BYTES, block},
        {"free_bytes", "free", FACT_BYTES, known * block * (double)is->free_blocks},
        {"free_runs", "free runs", FACT_COUNT, known * (double)is->free_runs},
        {"largest_free_bytes", "largest free run", FACT_BYTES,
         frag_stats_largest_free_bytes(scan, is)},
        {"internal", "internal fragmentation", FACT_SHARE, is->internal},
        {"external", "external fragmentation", FACT_SHARE, is->external},
        {"total", "total fragmentation", FACT_SHARE, is->total},
    };
    add_facts(report, facts, sizeof facts);
    struct fact view = {"erofs_bytes", "EROFS index", FACT_BYTES,
                        block * (double)is->blocks[SPAN_VIEW]};
    if (is->blocks[SPAN_VIEW])
        add_facts(report, &view, sizeof view);
}

static void add_scan_facts(struct frag_report *report, const struct scan *scan,
                           const struct frag_stats *stats, const struct fresh *fresh)
{
    add_file_facts(report, stats);
    add_reading_facts(report, scan, &stats->reading, fresh);
    add_space_facts(report, scan, stats);
}

void frag_report_add_blanks(struct frag_report *report)
{
    add_scan_facts(report, &(struct scan){0}, &(struct frag_stats){0}, &(struct fresh){0});
}

static int add_bins(struct report *tables, const struct frag_stats *stats)
{
    const struct bins *counts = &stats->extent_counts, *runs = &stats->free_run_lengths;
    int error = 0;
    for (unsigned i = 0; !error && i < counts->used; i++) {
        double files = (double)counts->count[i];
        struct report_row row = {.values = {(double)bin_least(i), (double)bin_most(i), files,
                                            files / (double)stats->files}};
        error = files > 0 ? report_add(tables, &extent_counts, &row) : 0;
    }
    for (unsigned i = 0; !error && i < runs->used; i++) {
        double blocks = (double)runs->sum[i];
        struct report_row row = {.values = {(double)bin_least(i), (double)bin_most(i),
                                            (double)runs->count[i], blocks,
                                            blocks / (double)stats->free_blocks}};
        error = blocks > 0 ? report_add(tables, &free_runs, &row) : 0;
    }
    return error;
}

int frag_report_add_scan(struct frag_report *report, const struct scan *scan,
                         const struct frag_stats *stats, const struct fresh *fresh)
{
    report->scan = scan;
    report->stats = stats;
    if (fresh->is_buddyfs && !scan->is_buddyfs)
        report->caveat =
            "The fresh copy was made on BuddyFS; --fresh DIR makes it on another filesystem.";
    add_scan_facts(report, scan, stats, fresh);
    int error = add_bins(&report->tables, stats);
    for (unsigned i = 0; !error && i < scan->volume.scheme.classes; i++) {
        double size = (double)scan->volume.scheme.size[i];
        double local = (double)stats->free_by_class[i].locally_free;
        double global = (double)stats->free_by_class[i].globally_free;
        double share = size * (local + global) / (double)stats->free_blocks;
        struct report_row row = {.values = {i, size, local, global, share}};
        error = share > 0 ? report_add(&report->tables, &free_classes, &row) : 0;
    }
    return error;
}

void frag_report_add_work(struct frag_report *report, const struct age_result *result)
{
    const struct volume_counters *counters = &result->counters;
    double known = result->counted ? 1 : NAN;
    const struct fact facts[] = {
        {"written_bytes", "written", FACT_BYTES, (double)result->written},
        {"operations", "operations", FACT_COUNT, (double)result->operations},
        {"overflows", "overflows", FACT_COUNT, (double)result->overflows},
        {"splits", "splits", FACT_COUNT, known * (double)counters->splits},
        {"merges", "merges", FACT_COUNT, known * (double)counters->merges},
        {"allocator_blocks_written", "allocator blocks written", FACT_COUNT,
         known * (double)counters->allocator_blocks_written},
        {"placed_in_place", "placed in place", FACT_COUNT,
         known * (double)counters->placed_in_place},
        {"placed_at_home", "placed at home", FACT_COUNT, known * (double)counters->placed_at_home},
        {"placed_from_list", "placed from a list", FACT_COUNT,
         known * (double)counters->placed_from_list},
        {"placed_by_scan", "placed by a scan", FACT_COUNT,
         known * (double)counters->placed_by_scan},
        {"moved_bytes", "moved to homes", FACT_BYTES, known * (double)counters->moved_bytes},
    };
    add_facts(report, facts, sizeof facts);
}

int frag_report_add_curve(struct frag_report *report, const char *name,
                          const struct age_result *result)
{
    int error = 0;
    for (size_t i = 0; !error && i < result->curve.count; i++) {
        const struct age_sample *at = &result->curve.items[i];
        struct report_row row = {{name},
                                 {(double)at->written / (double)MIB, (double)at->files,
                                  at->extents_per_file, at->contiguous_share,
                                  at->reading.layout_score, at->internal, at->external, at->total,
                                  (double)at->reading.jumps, (double)at->reading.far_jumps,
                                  at->largest_free_bytes / (double)MIB}};
        error = report_add(&report->tables, &curves, &row);
    }
    return error;
}

int frag_report_add_run(struct frag_report *report, const struct rules_text *rules,
                        const struct age_result *result)
{
    const struct frag_stats *is = &result->stats;
    const struct volume_counters *counters = &result->counters;
    double measured = result->measured ? 1 : NAN, counted = result->counted ? 1 : NAN;
    struct report_row row = {
        {rules->scheme, rules->coalesce, rules->fit},
        {
            measured * (double)is->files,
            measured * is->extents_per_file,
            measured * is->contiguous_share,
            measured * (double)is->worst_file,
            measured * is->reading.layout_score,
            measured * is->internal,
            measured * is->external,
            measured * is->total,
            (double)result->overflows,
            counted * (double)counters->splits,
            counted * (double)counters->merges,
            counted * (double)counters->allocator_blocks_written,
            measured * (double)is->reading.jumps,
            measured * (double)is->reading.far_jumps,
            measured * frag_stats_largest_free_bytes(&result->scan, is) / (double)MIB,
        }};
    return report_add(&report->tables, &comparison, &row);
}
