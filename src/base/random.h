/* A seeded generator (SplitMix64) and the distributions of the simulations. Not for secrets. */
#ifndef BASE_RANDOM_H
#define BASE_RANDOM_H

#include <stdint.h>

/* Any state is valid: `struct random random = {seed};` gives the same numbers on every machine. */
struct random {
    uint64_t state;
};

static inline uint64_t random_next(struct random *random)
{
    uint64_t bits = random->state += 0x9e3779b97f4a7c15;
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
    return bits ^ bits >> 31;
}

/* Uniform from 0 to bound - 1, without bias. `bound` is not 0. */
uint64_t random_below(struct random *random, uint64_t bound);

/* Uniform from `low` to `high`, both included. */
uint64_t random_between(struct random *random, uint64_t low, uint64_t high);

/* Uniform in [0, 1). */
double random_unit(struct random *random);

double random_exponential(struct random *random, double mean);

double random_normal(struct random *random, double mean, double deviation);

/* `sigma` is the deviation of the logarithm. */
double random_lognormal(struct random *random, double median, double sigma);

#endif
