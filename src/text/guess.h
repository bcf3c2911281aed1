/* Finds what a mistyped word was meant to be: set `word`, offer each candidate, read `best`. */
#ifndef TEXT_GUESS_H
#define TEXT_GUESS_H

#include <stddef.h>

struct guess {
    const char *word;
    const char *best; /* NULL if nothing was near */
    unsigned distance;
};

void guess_offer(struct guess *guess, const char *candidate);

#endif
