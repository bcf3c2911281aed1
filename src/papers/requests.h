/* A distribution of request sizes, in units. */
#ifndef PAPERS_REQUESTS_H
#define PAPERS_REQUESTS_H

#include <buddyfs/buddy.h>

#include "base/random.h"

/* Every size from `low` to `high` is equally likely. */
struct request_range {
    uint64_t low, high;
    double weight;
    double cumulative; /* of this range and those before it */
};

/* Starts as {0}. */
struct requests {
    struct request_range *ranges;
    size_t count, capacity;
};

/* Adds a range, 1 <= low <= high; one without weight is dropped. -ENOMEM. */
int requests_add(struct requests *requests, uint64_t low, uint64_t high, double weight);

/* Sorts the ranges and joins equal ones, which makes drawing faster. */
void requests_compact(struct requests *requests);

void requests_free(struct requests *requests);

/* Adds one of Peterson and Norman's Table II: maryland, cp67 or byu. -ENOENT, -ENOMEM. */
int requests_add_measured(struct requests *requests, const char *name);

/* Adds an exponential distribution, rounded up, without the sizes above `most`. -ENOMEM. */
int requests_add_exponential(struct requests *requests, double mean, uint64_t most);

/* The sum of the weights. */
double requests_weight(const struct requests *requests);

/* The functions below need at least one range. */

uint64_t requests_draw(const struct requests *requests, struct random *random);

uint64_t requests_largest(const struct requests *requests);

double requests_mean(const struct requests *requests);

/* The share of allocated space that rounding up to a class wastes; NAN if a size has no class. */
double requests_internal(const struct requests *requests, const struct buddy_scheme *scheme);

#endif
