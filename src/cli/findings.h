/* What frag, age and defrag share: surveying an operand, and showing findings. */
#ifndef CLI_FINDINGS_H
#define CLI_FINDINGS_H

#include <jansson.h>

#include "cli/options.h"
#include "lab/findings.h"

/* Those that return int give 0, or EXIT_FAILURE after an error line. */

bool cli_is_directory(const char *path);

/* Surveys an image or a directory. The caller has prepared the survey, and frees it in any case. */
int cli_survey(const struct cli *cli, const char *path, struct survey *survey);

/* Fails if the survey had to leave something out. */
int cli_survey_check(const char *path, const struct survey *survey);

/* Refuses a report that would overwrite an input. Either may be NULL. */
void cli_protect_input(const struct cli *cli, const char *output, const char *input);

void cli_findings_print(const struct findings *findings, bool quiet);

/* Adds the findings to `object` and returns it, or releases it and returns NULL. */
json_t *cli_findings_json(const struct findings *findings, json_t *object);

/* A file's path, size and extents. NULL if out of memory. */
json_t *cli_file_json(const struct survey *survey, const struct survey_file *file);

int cli_findings_html(const struct findings *findings, const char *title, const char *path);

#endif
