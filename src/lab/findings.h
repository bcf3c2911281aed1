/* What the reports of frag and age hold, once for text, JSON and HTML. */
#ifndef LAB_FINDINGS_H
#define LAB_FINDINGS_H

#include "lab/age.h"
#include "lab/number.h"
#include "lab/report.h"
#include "lab/rules.h"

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
    FINDINGS_FACTS_MOST = 32
};

/* Starts as all zeros. */
struct findings {
    const struct survey *survey; /* NULL if there is none */
    const struct figures *figures;
    struct fact facts[FINDINGS_FACTS_MOST];
    size_t fact_count;
    struct report tables;
};

/* The survey and its figures must outlive the findings. */
int findings_add_survey(struct findings *findings, const struct survey *survey,
                        const struct figures *figures);

/* Adds the work that an aging run did. */
void findings_add_work(struct findings *findings, const struct age_result *result);

/* Adds a run's curves. `name` must outlive the findings. */
int findings_add_curve(struct findings *findings, const char *name,
                       const struct age_result *result);

/* Adds a row to the comparison. `rules` must outlive the findings. */
int findings_add_run(struct findings *findings, const struct rules_text *rules,
                     const struct age_result *result);

/* Writes one self-contained page. The caller checks the stream. -ENOMEM. */
int findings_write_html(const struct findings *findings, const char *title, FILE *out);

#endif
