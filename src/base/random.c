/* Distributions on top of the generator. */
#include "base/random.h"

#include <math.h>

uint64_t random_below(struct random *random, uint64_t bound)
{
    uint64_t surplus = -bound % bound;
    uint64_t bits;
    do
        bits = random_next(random);
    while (bits < surplus);
    return bits % bound;
}

uint64_t random_between(struct random *random, uint64_t low, uint64_t high)
{
    uint64_t span = high - low + 1;
    return span ? low + random_below(random, span) : random_next(random);
}

double random_unit(struct random *random)
{
    return (double)(random_next(random) >> 11) * 0x1p-53;
}

double random_exponential(struct random *random, double mean)
{
    return -mean * log(1 - random_unit(random));
}

/* The Box-Muller transform. */
double random_normal(struct random *random, double mean, double deviation)
{
    double radius = sqrt(random_exponential(random, 2));
    return mean + deviation * radius * cos(2 * M_PI * random_unit(random));
}

double random_lognormal(struct random *random, double median, double sigma)
{
    return median * exp(random_normal(random, 0, sigma));
}
