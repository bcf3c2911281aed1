/* What the laboratory's commands share: a report as text or JSON, and --memory. */
#ifndef CLI_OUTPUT_LABORATORY_H
#define CLI_OUTPUT_LABORATORY_H

#include <jansson.h>

#include "cli/args/options.h"
#include "text/report.h"

/* Prints the title, if there is one, and each table with its note. */
void cli_report_print(const struct report *report, bool quiet);

/* Adds each table to `object` as an array of rows, and returns that. */
json_t *cli_report_json(const struct report *report, json_t *object);

/* Adds the program's version to what a run was given, and says all of it in a line, to be freed. */
char *cli_report_parameters(json_t *parameters);

/* The value of --memory: a number of cells, which may be written as a size. */
uint64_t cli_report_memory(const struct cli *cli);

#endif
