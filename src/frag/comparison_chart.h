/* The runs of `age --compare` as bars: a row for each run, and a panel for each cost. */
#ifndef FRAG_COMPARISON_CHART_H
#define FRAG_COMPARISON_CHART_H

#include "text/report.h"

/* Writes an SVG image that also stands alone. */
void comparison_write_chart(FILE *out, const struct report_table *runs);

#endif
