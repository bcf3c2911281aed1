/* How frag and age show their report. */
#ifndef CLI_MEASURE_REPORT_H
#define CLI_MEASURE_REPORT_H

#include <jansson.h>

#include "frag/report.h"

void cli_frag_report_print(const struct frag_report *report, bool quiet);

/* Adds the report to `object`, and returns that. */
json_t *cli_frag_report_json(const struct frag_report *report, json_t *object);

/* A file's path, size and extents. */
json_t *cli_file_json(const struct scan *scan, const struct scan_file *file);

/* Returns 0, or EXIT_FAILURE after an error line. */
int cli_frag_report_html(const struct frag_report *report, const char *title, const char *path);

#endif
