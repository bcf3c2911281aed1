/* The map of a surveyed volume. */
#ifndef LAB_MAP_H
#define LAB_MAP_H

#include "lab/figures.h"

#include <stdio.h>

/* A few lines of characters and their legend. */
void map_write_text(FILE *out, const struct survey *survey);

/* The zoomable map, with its data and its script; findings_html.c has its style. -ENOMEM. */
int map_write_html(FILE *out, const struct survey *survey, const struct figures *figures);

#endif
