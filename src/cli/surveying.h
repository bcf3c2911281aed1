/* The operand of frag, age and defrag: an image, or a directory of any filesystem. */
#ifndef CLI_SURVEYING_H
#define CLI_SURVEYING_H

#include "cli/options.h"
#include "lab/survey.h"

/* Those that return int give 0, or EXIT_FAILURE after an error line. */

bool cli_is_directory(const char *path);

/* Surveys an image or a directory. The caller has prepared the survey, and frees it in any case. */
int cli_survey(const struct cli *cli, const char *path, struct survey *survey);

/* Fails if the survey had to leave something out. */
int cli_survey_check(const char *path, const struct survey *survey);

#endif
