/* The page of frag and age: the figures, the map, the histograms and the tables. */
#include "lab/findings.h"

#include "lab/html.h"
#include "lab/map.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>

static const char page_style[] =
    ".facts{display:grid;grid-template-columns:repeat(auto-fill,minmax(10.5rem,1fr));"
    "gap:.5rem 1rem}\n"
    ".facts dt{color:var(--faint);font-size:13px}.facts dd{margin:0;font-weight:600}\n"
    ":root{--k0:#3d7fc1;--k1:#8e55c4;--k2:#4a525c;--k3:#4fc29a;--k4:#e9edf1;--k5:#c3c9d0;"
    "--k6:#ee8a2d}\n"
    "@media(prefers-color-scheme:dark){:root{--k2:#9aa4af;--k4:#222932;--k5:#3b434d}}\n"
    "#map{display:block;width:100%;height:26rem;cursor:crosshair;touch-action:none;"
    "image-rendering:pixelated;outline:1px solid var(--rule)}\n"
    "#map:focus-visible{outline-color:var(--ink)}\n"
    "#pointed{min-height:3em;max-width:none;margin:.4rem 0;overflow-wrap:anywhere}\n"
    "#range{color:var(--faint);margin-left:.6rem}.controls{margin:.5rem 0}\n"
    ".swatch{display:inline-block;width:.8em;height:.8em;margin-right:.35em;"
    "outline:1px solid var(--rule)}\n";

static void write_facts(FILE *out, const struct findings *findings)
{
    fputs("<dl class=\"facts\">\n", out);
    for (const struct fact *fact = findings->facts; fact < findings->facts + findings->fact_count;
         fact++)
        if (!isnan(fact->value))
            fprintf(out, "<div><dt>%s</dt><dd>%s</dd></div>\n", fact->heading,
                    fact_format(fact).text);
    fputs("</dl>\n", out);
}

static void write_rules(FILE *out, const struct survey *survey)
{
    struct rules_text rules = rules_format(&survey->volume);
    fprintf(out, "<p>Scheme %s, coalescing %s, fit %s.</p>\n", rules.scheme, rules.coalesce,
            rules.fit);
}

/* A bar for each value, labelled with its bound. */
static void write_histogram(FILE *out, struct html_chart chart, const uint64_t *bounds,
                            const uint64_t *values, unsigned count)
{
    struct number_text labels[FIGURES_BINS];
    struct html_bar bars[FIGURES_BINS];
    for (unsigned i = 0; i < count; i++) {
        snprintf(labels[i].text, sizeof labels[i].text, "%" PRIu64,
                 bounds ? bounds[i] : bin_most(i));
        bars[i] = (struct html_bar){labels[i].text, (double)values[i]};
    }
    if (count)
        html_histogram(out, &chart, bars, count);
}

static void write_histograms(FILE *out, const struct survey *survey, const struct figures *figures)
{
    const struct buddy_scheme *scheme = &survey->volume.scheme;
    const struct bins *counts = &figures->extent_counts, *runs = &figures->free_run_lengths;
    uint64_t by_class[BUDDY_MAX_CLASSES];
    for (unsigned i = 0; i < scheme->classes; i++)
        by_class[i] = scheme->size[i] * (figures->free_by_class[i].locally_free +
                                         figures->free_by_class[i].globally_free);
    fputs("<h2>Histograms</h2>\n<div class=\"charts\">\n", out);
    write_histogram(out, (struct html_chart){"Extents a file", "extents, up to", "files"}, NULL,
                    counts->count, counts->used);
    write_histogram(out, (struct html_chart){"Free space by run", "blocks a run, up to", "blocks"},
                    NULL, runs->sum, runs->used);
    write_histogram(out, (struct html_chart){"Free space by class", "class size", "blocks"},
                    scheme->size, by_class, figures->free_blocks ? scheme->classes : 0);
    fputs("</div>\n", out);
}

static int write_worst_files(FILE *out, const struct survey *survey, const struct figures *figures)
{
    fputs("<h2>Worst files</h2>\n<table>\n"
          "<tr><th>extents</th><th>size</th><th class=\"text\">path</th></tr>\n",
          out);
    for (size_t i = 0; i < figures->worst_count; i++) {
        const struct survey_file *file = &survey->files.items[figures->worst[i]];
        char *path = survey_path(survey, file->name);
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

int findings_write_html(const struct findings *findings, const char *title, FILE *out)
{
    const struct survey *survey = findings->survey;
    html_begin(out, title, page_style);
    if (survey && survey->is_buddyfs)
        write_rules(out, survey);
    write_facts(out, findings);
    int error = survey ? map_write_html(out, survey, findings->figures) : 0;
    if (!error && survey)
        write_histograms(out, survey, findings->figures);
    if (!error)
        error = report_write_html(&findings->tables, out);
    if (!error && survey && findings->figures->worst_count)
        error = write_worst_files(out, survey, findings->figures);
    html_end(out);
    return error;
}
