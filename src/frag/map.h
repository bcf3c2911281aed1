/* The map of a scanned volume. */
#ifndef FRAG_MAP_H
#define FRAG_MAP_H

#include "frag/survey.h"

#include <stdio.h>

/* A few lines of characters and their legend. */
void map_write_text(FILE *out, const struct scan *scan);

/*
 * The zoomable map, with its data and its script; report_html.c has its style. `film` shows what
 * led up to the scan, and may be NULL. -ENOMEM.
 */
int map_write_html(FILE *out, const struct scan *scan, const struct film *film);

#endif
