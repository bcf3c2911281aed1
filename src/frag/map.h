/* The map of a scanned volume. */
#ifndef FRAG_MAP_H
#define FRAG_MAP_H

#include "frag/stats.h"

#include <stdio.h>

/* A few lines of characters and their legend. */
void map_write_text(FILE *out, const struct scan *scan);

/* The zoomable map, with its data and its script; findings_html.c has its style. -ENOMEM. */
int map_write_html(FILE *out, const struct scan *scan, const struct frag_stats *stats);

#endif
