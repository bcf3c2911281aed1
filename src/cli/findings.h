/* How frag and age show their findings. */
#ifndef CLI_FINDINGS_H
#define CLI_FINDINGS_H

#include <jansson.h>

#include "lab/findings.h"

void cli_findings_print(const struct findings *findings, bool quiet);

/* Adds the findings to `object` and returns it, or releases it and returns NULL. */
json_t *cli_findings_json(const struct findings *findings, json_t *object);

/* A file's path, size and extents. NULL if out of memory. */
json_t *cli_file_json(const struct survey *survey, const struct survey_file *file);

/* Returns 0, or EXIT_FAILURE after an error line. */
int cli_findings_html(const struct findings *findings, const char *title, const char *path);

#endif
