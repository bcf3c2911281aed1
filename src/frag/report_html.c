/* The page of frag and age: the figures, the map, the histograms and the tables. */
#include "frag/report.h"

#include "frag/comparison_chart.h"
#include "frag/map.h"
#include "text/html.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>

static const char page_style[] =
    ".facts{display:grid;grid-template-columns:repeat(auto-fill,minmax(10.5rem,1fr));"
    "gap:.5rem 1rem}\n"
    ".facts dt{color:var(--faint);font-size:13px}.facts dd{margin:0;font-weight:600}\n"
    ":root{--k0:#3d7fc1;--k1:#8e55c4;--k2:#4a525c;--k3:#4fc29a;--k4:#e9edf1;--k5:#c3c9d0;"
    "--k6:#d9c23a;--k7:#ee8a2d}\n"
    "@media(prefers-color-scheme:dark){:root{--k2:#9aa4af;--k4:#222932;--k5:#3b434d}}\n"
    "#comparison table{font-size:12px}#comparison th,#comparison td{padding:.2rem .3rem}\n"
    "#comparison td:first-child{min-width:6em;overflow-wrap:anywhere}\n"
    "#map{display:block;width:100%;height:26rem;cursor:crosshair;touch-action:none;"
    "image-rendering:pixelated;outline:1px solid var(--rule)}\n"
    "#map:focus-visible{outline-color:var(--ink)}\n"
    "#pointed{min-height:3em;max-width:none;margin:.4rem 0;overflow-wrap:anywhere}\n"
    "#range,#moment{color:var(--faint)}#moment{flex:0 0 12rem}#time{flex:1}#play{width:4rem}\n"
    ".controls{display:flex;flex-wrap:wrap;align-items:center;gap:.3rem .6rem;margin:.5rem 0}\n"
    "#legend{margin-top:.4rem}#legend span{overflow-wrap:anywhere}\n"
    ".swatch{display:inline-block;width:.8em;height:.8em;margin-right:.35em;"
    "outline:1px solid var(--rule)}\n";

static void write_facts(FILE *out, const struct frag_report *report)
{
    fputs("<dl class=\"facts\">\n", out);
    for (const struct fact *fact = report->facts; fact < report->facts + report->fact_count; fact++)
        if (!isnan(fact->value))
            fprintf(out, "<div><dt>%s</dt><dd>%s</dd></div>\n", fact->heading,
                    fact_format(fact).text);
    fputs("</dl>\n", out);
}

static void write_rules(FILE *out, const struct scan *scan)
{
    struct rules_text rules = rules_format(&scan->volume);
    fprintf(out, "<p>Scheme %s, coalescing %s, fit %s.</p>\n", rules.scheme, rules.coalesce,
            rules.fit);
}

/* A bar for each value from the first to the last that is not 0, labelled with its bound. */
static void write_histogram(FILE *out, struct html_chart chart, const uint64_t *bounds,
                            const uint64_t *values, unsigned count)
{
    struct number_text labels[FRAG_STATS_BINS];
    struct html_bar bars[FRAG_STATS_BINS];
    for (unsigned i = 0; i < count; i++) {
        snprintf(labels[i].text, sizeof labels[i].text, "%" PRIu64,
                 bounds ? bounds[i] : bin_most(i));
        bars[i] = (struct html_bar){labels[i].text, (double)values[i]};
    }
    unsigned first = 0;
    while (first < count && values[first] == 0)
        first++;
    while (first < count && values[count - 1] == 0)
        count--;
    if (first < count)
        html_histogram(out, &chart, bars + first, count - first);
}

static void write_histograms(FILE *out, const struct scan *scan, const struct frag_stats *stats)
{
    const struct buddy_scheme *scheme = &scan->volume.scheme;
    const struct bins *counts = &stats->extent_counts, *runs = &stats->free_run_lengths;
    uint64_t by_class[BUDDY_MAX_CLASSES];
    for (unsigned i = 0; i < scheme->classes; i++)
        by_class[i] = scheme->size[i] * (stats->free_by_class[i].locally_free +
                                         stats->free_by_class[i].globally_free);
    fputs("<h2>Histograms</h2>\n<div class=\"charts\">\n", out);
    write_histogram(out, (struct html_chart){"Extents per file", "extents, up to", "files"}, NULL,
                    counts->count, counts->used);
    write_histogram(out,
                    (struct html_chart){"Free space by run", "blocks per run, up to", "blocks"},
                    NULL, runs->sum, runs->used);
    write_histogram(out, (struct html_chart){"Free space by class", "class size", "blocks"},
                    scheme->size, by_class, stats->free_blocks ? scheme->classes : 0);
    fputs("</div>\n", out);
}

static int write_worst_files(FILE *out, const struct scan *scan, const struct frag_stats *stats)
{
    fputs("<h2>Worst files</h2>\n<table>\n"
          "<tr><th>extents</th><th>size</th><th class=\"text\">path</th></tr>\n",
          out);
    for (size_t i = 0; i < stats->worst_count; i++) {
        const struct scan_file *file = &scan->files.items[stats->worst[i]];
        char *path = scan_path(scan, file->name);
        if (!path)
            return -ENOMEM;
        fprintf(out, "<tr><td>%" PRIu64 "</td><td>%s</td><td class=\"text\">", file->runs,
                number_format_size(file->size).text);
        html_escape(out, path);
        fputs("</td></tr>\n", out);
        free(path);
    }
    fputs("</table>\n", out);
    return 0;
}

static int write_comparison(FILE *out, const struct report *comparison)
{
    fputs("<section id=\"comparison\">\n", out);
    int error = report_write_html(comparison, out);
    comparison_write_chart(out, comparison->tables);
    fputs("</section>\n<h2>The first run</h2>\n", out);
    return error;
}

int frag_report_write_html(const struct frag_report *report, const char *title, FILE *out)
{
    const struct scan *scan = report->scan;
    html_begin(out, title, page_style);
    int error = report->comparison ? write_comparison(out, report->comparison) : 0;
    if (scan && scan->is_buddyfs)
        write_rules(out, scan);
    write_facts(out, report);
    if (report->caveat)
        html_element(out, "p", report->caveat);
    if (!error && scan)
        error = map_write_html(out, scan, report->film);
    if (!error && scan)
        write_histograms(out, scan, report->stats);
    if (!error)
        error = report_write_html(&report->tables, out);
    if (!error && scan && report->stats->worst_count)
        error = write_worst_files(out, scan, report->stats);
    if (report->parameters)
        html_element(out, "p", report->parameters);
    html_end(out);
    return error;
}
