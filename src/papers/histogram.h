/*
 * Reads a histogram of sizes: a line each of "SIZE WEIGHT" or "LOW-HIGH WEIGHT", or a plain list of
 * sizes. Titles above the table and rows of size 0 are skipped. Headings may name the two columns
 * and the suffix. A file that can be read in two ways is refused.
 */
#ifndef PAPERS_HISTOGRAM_H
#define PAPERS_HISTOGRAM_H

#include "papers/requests.h"
#include "text/lines.h"

/* Starts as {0}; the caller frees `requests`, also after a failure. */
struct histogram {
    struct requests requests;
    bool is_in_bytes; /* a size was written like 4k or 512B, or its heading names a suffix */
    char why[200];    /* after a failure: the line, the cause and the way out */
};

/* Returns 0, with at least one range; -EINVAL or -ENOMEM. */
int histogram_read(struct histogram *histogram, struct text *text);

/* The same from a file, with the errors of text_open_file() too. */
int histogram_read_file(struct histogram *histogram, const char *path);

#endif
