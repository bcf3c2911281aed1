/* What the reports of frag and age hold, once for text, JSON and HTML. */
#ifndef FRAG_REPORT_H
#define FRAG_REPORT_H

#include "frag/age.h"
#include "frag/fresh.h"
#include "text/number.h"
#include "text/report.h"
#include "text/rules.h"

enum fact_unit {
    FACT_COUNT,
    FACT_BYTES,
    FACT_RATIO,
    FACT_SHARE,
};

/* A single figure. It is NaN if it is not known. */
struct fact {
    const char *key, *heading;
    enum fact_unit unit;
    double value;
};

struct number_text fact_format(const struct fact *fact);

enum {
    FRAG_REPORT_FACTS_MOST = 48
};

/* Starts as all zeros. */
struct frag_report {
    const struct scan *scan; /* NULL if there is none */
    const struct frag_stats *stats;
    struct fact facts[FRAG_REPORT_FACTS_MOST];
    size_t fact_count;
    struct report tables;
    const char *caveat; /* about the facts; may be NULL */

    /* For the page; each may be NULL. */
    const struct film *film;
    const struct report *comparison; /* of several runs, of which the rest shows the first */
    const char *parameters;
};

/* The scan and its figures must outlive the report. */
int frag_report_add_scan(struct frag_report *report, const struct scan *scan,
                         const struct frag_stats *stats, const struct fresh *fresh);

/* Adds the facts that a scan has, without their values. */
void frag_report_add_blanks(struct frag_report *report);

/* Adds the work that an aging run did. */
void frag_report_add_work(struct frag_report *report, const struct age_result *result);

/* Adds a run's curves. `name` must outlive the report. */
int frag_report_add_curve(struct frag_report *report, const char *name,
                          const struct age_result *result);

/* Adds a row to the comparison. `rules` must outlive the report. */
int frag_report_add_run(struct frag_report *report, const struct rules_text *rules,
                        const struct age_result *result);

/* Writes one self-contained page. The caller checks the stream. -ENOMEM. */
int frag_report_write_html(const struct frag_report *report, const char *title, FILE *out);

#endif
