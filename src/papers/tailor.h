/* Fits a table of class sizes to a distribution of requests, as Peterson and Norman propose. */
#ifndef PAPERS_TAILOR_H
#define PAPERS_TAILOR_H

#include "format/format.h"
#include "papers/sim.h"

/* The largest class that a volume allows, in blocks. */
#define TAILOR_MAX_SIZE GROUP_BLOCKS_MAX

/*
 * Removes rare giants, and returns their weight: requests above 20 times the mean, up to one in 500
 * and half of the space. Each would drain the simulated memory whatever the scheme, and so drown
 * the differences between schemes in noise.
 */
double tailor_trim(struct requests *requests);

/* A memory, in units, that is large enough for fair comparisons on these requests. */
uint64_t tailor_memory(const struct requests *requests);

struct tailor_result {
    struct buddy_scheme scheme; /* starts at 1, and ends at or below TAILOR_MAX_SIZE */
    struct sim_result tailored, stock[SIM_STOCK_SCHEMES];
};

/*
 * Searches for the scheme with the least total fragmentation in the simulation that `config`
 * describes, whose scheme and duration are ignored. Then tests it beside the stock schemes, on
 * random numbers that the search has not met. Errors as for sim_run().
 */
int tailor_run(const struct sim_config *config, struct tailor_result *result);

#endif
