/* A survey is a scan, packed as text for the page's map. A film is a series of them. */
#ifndef FRAG_SURVEY_H
#define FRAG_SURVEY_H

#include "frag/scan.h"

struct survey {
    uint64_t written; /* bytes of the workload so far */
    char *text;       /* base64, to be freed */
    size_t size;
};

/* Sets `text` and `size`. -ENOMEM. */
int survey_take(const struct scan *scan, struct survey *survey);

/* Starts as all zeros. */
struct film {
    ARRAY(struct survey) surveys;
    uint64_t written; /* at its end, which is not among the surveys */
    uint64_t offered;
    unsigned halvings;
};

/*
 * Offers the next scan. A film that grows too large for a page keeps only every second, and so on.
 */
int film_add(struct film *film, const struct scan *scan, uint64_t written);

void film_free(struct film *film);

#endif
