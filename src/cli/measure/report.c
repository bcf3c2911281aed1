/* Shows the report of frag and age on a terminal, as JSON and as a page. */
#include "cli/measure/report.h"

#include <inttypes.h>
#include <math.h>

#include "cli/image/diagnosis.h"
#include "cli/output/json.h"
#include "cli/output/laboratory.h"
#include "cli/output/output.h"
#include "frag/map.h"

/* In two columns, each read from the top down. */
static void print_facts(const struct frag_report *report)
{
    size_t rows = (report->fact_count + 1) / 2;
    for (size_t row = 0; row < rows; row++) {
        for (size_t i = row; i < report->fact_count; i += rows)
            printf("%s%-24s %10s", i == row ? "" : "     ", report->facts[i].heading,
                   fact_format(&report->facts[i]).text);
        putchar('\n');
    }
}

static void print_worst_files(const struct scan *scan, const struct frag_stats *stats)
{
    printf("\nWorst files\n\nextents        size  path\n");
    for (size_t i = 0; i < stats->worst_count; i++) {
        const struct scan_file *file = &scan->files.items[stats->worst[i]];
        char *path = scan_path(scan, file->name);
        printf("%7" PRIu64 "  %10s  ", file->runs, number_format_size(file->size).text);
        cli_put_name(stdout, path ? path : "?");
        putchar('\n');
        free(path);
    }
}

void cli_frag_report_print(const struct frag_report *report, bool quiet)
{
    const struct scan *scan = report->scan;
    if (scan && scan->is_buddyfs && !quiet) {
        struct rules_text rules = rules_format(&scan->volume);
        printf("Scheme %s, coalescing %s, fit %s\n\n", rules.scheme, rules.coalesce, rules.fit);
    }
    print_facts(report);
    if (quiet)
        return;
    if (report->caveat)
        printf("\n%s\n", report->caveat);
    if (scan) {
        putchar('\n');
        map_write_text(stdout, scan);
    }
    cli_report_print(&report->tables, quiet);
    if (scan && report->stats->worst_count)
        print_worst_files(scan, report->stats);
}

static json_t *file_summary(const struct scan *scan, const struct scan_file *file)
{
    char *path = memory_check(scan_path(scan, file->name));
    json_t *object = json_object();
    cli_json_set_name(object, "path", path);
    cli_json_set_count(object, "size", file->size);
    cli_json_set_count(object, "extent_count", file->runs);
    free(path);
    return object;
}

static json_t *extent_json(const struct scan *scan, struct scan_extent extent)
{
    json_t *object = json_pack("{sI sI sI}", "logical", (json_int_t)extent.logical, "physical",
                               (json_int_t)extent.physical, "length", (json_int_t)extent.length);
    if (!scan_knows_classes(scan))
        return object;
    json_t *classes = cli_json_add_list(object, "classes");
    while (extent.length)
        json_array_append_new(classes, json_integer((json_int_t)scan_take_block(scan, &extent)));
    return object;
}

json_t *cli_file_json(const struct scan *scan, const struct scan_file *file)
{
    json_t *object = file_summary(scan, file);
    json_object_set_new(object, "inline", json_boolean(file->is_inline));
    json_object_set_new(object, "compressed", json_boolean(file->compressed));
    json_t *extents = cli_json_add_list(object, "extents");
    for (size_t i = 0; i < file->extents; i++)
        json_array_append_new(extents,
                              extent_json(scan, scan->extents.items[file->first_extent + i]));
    return object;
}

static json_t *fact_json(const struct fact *fact)
{
    bool whole = (fact->unit == FACT_COUNT || fact->unit == FACT_BYTES) && fact->value < 0x1p63;
    return whole ? json_integer(llround(fact->value)) : cli_json_real(fact->value);
}

static void add_scan_json(const struct scan *scan, const struct frag_stats *stats, json_t *object)
{
    static const char *const tables[] = {"extent_counts", "free_by_run", "free_by_class"};
    cli_json_set_count(object, "skipped", scan->skipped);
    cli_json_set_count(object, "saved_bytes", stats->saved_bytes);
    cli_json_set_count(object, "erofs_bytes", stats->blocks[SPAN_VIEW] * scan->volume.block_size);
    if (scan->is_buddyfs) {
        struct rules_text rules = rules_format(&scan->volume);
        json_object_update_new(object, json_pack("{ss ss ss}", "scheme", rules.scheme, "coalesce",
                                                 rules.coalesce, "fit", rules.fit));
    }
    json_t *worst = cli_json_add_list(object, "worst_files");
    for (size_t i = 0; i < stats->worst_count; i++)
        json_array_append_new(worst, file_summary(scan, &scan->files.items[stats->worst[i]]));
    /* A table without rows keeps its key. */
    for (size_t i = 0; i < sizeof tables / sizeof *tables; i++)
        cli_json_add_list(object, tables[i]);
}

json_t *cli_frag_report_json(const struct frag_report *report, json_t *object)
{
    for (size_t i = 0; i < report->fact_count; i++)
        json_object_set_new(object, report->facts[i].key, fact_json(&report->facts[i]));
    if (report->scan)
        add_scan_json(report->scan, report->stats, object);
    return cli_report_json(&report->tables, object);
}

int cli_frag_report_html(const struct frag_report *report, const char *title, const char *path)
{
    FILE *page = cli_file_create(path);
    if (!page)
        return EXIT_FAILURE;
    int error = frag_report_write_html(report, title, page);
    int status = cli_file_close(page, path);
    return error && !status ? cli_error(path, "cannot write: %s", strerror(-error)) : status;
}
