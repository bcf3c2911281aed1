/*
 * Purdom and Stigler's exact model of a small binary buddy system with all its levels, from their
 * section 2.4. A state is a memory's arrangement, with the two halves of any block in either order.
 */
#ifndef PAPERS_LEVELS_H
#define PAPERS_LEVELS_H

#include <stdbool.h>

#define LEVELS_TOP_MOST 4 /* 16 cells have 2,279 states, and 32 have over two million */

struct levels_model {
    unsigned top;                    /* the memory has 2^top cells */
    double rho[LEVELS_TOP_MOST + 1]; /* requests in a mean lifetime for a block of each level */
    /* Of the smallest free blocks, take the one that gives the highest state, and not any. */
    bool selective;
};

/* States are numbered as in the paper, from 0 for an empty memory. */
unsigned levels_state_count(unsigned top);

unsigned levels_free_blocks(unsigned top, unsigned state, unsigned level);

/* Writes a character for each cell, 1 if it is in use and 0 if not, and then a NUL. */
void levels_draw(unsigned top, unsigned state, char *cells);

/* Stores each state's stationary probability. -ENOMEM. */
int levels_solve(const struct levels_model *model, double *probabilities);

#endif
