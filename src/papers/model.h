/*
 * Purdom and Stigler's model of the bottom level of a binary buddy system: Poisson requests for
 * single cells, exponential lifetimes, and as many cells as are needed. Time is in mean lifetimes.
 */
#ifndef PAPERS_MODEL_H
#define PAPERS_MODEL_H

#define MODEL_MIN_RHO 1e-6
#define MODEL_MAX_RHO 1e4
#define MODEL_PACKED_MOMENTS 4

struct model_wait {
    double mean, variance;
};

struct model {
    double half_empty_pairs, full_pairs;              /* means */
    double half_empty_squared, full_squared, product; /* the means of these too */
    double packed[MODEL_PACKED_MOMENTS];              /* the paper's b_i: the sum of l^i p(0, l) */
    double split_share;                               /* of requests that go up to the next level */
    struct model_wait wait;                           /* between two requests to the next level */
    struct model_wait printed_wait; /* the same by the paper's formula, which has a slip */
};

/* Solves the stationary equations for `rho` requests a lifetime. -ERANGE, -ENOMEM. */
int model_solve(double rho, struct model *model);

#endif
