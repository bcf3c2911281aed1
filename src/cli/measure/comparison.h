/* Reports of frag side by side. They are kept as an array of their JSON, each with a `name`. */
#ifndef CLI_MEASURE_COMPARISON_H
#define CLI_MEASURE_COMPARISON_H

#include <jansson.h>

/* Takes the report over. */
void comparison_add(json_t *reports, const char *name, json_t *report);

/* Adds what frag or age has printed as JSON. Returns 0, or EXIT_FAILURE after an error line. */
int comparison_add_saved(json_t *reports, const char *path);

void comparison_print(json_t *reports);
void comparison_print_csv(json_t *reports);

/* Returns 0, or EXIT_FAILURE after an error line. */
int comparison_write_page(json_t *reports, const char *path);

#endif
