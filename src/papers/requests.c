/* Builds, samples and evaluates distributions of request sizes. */
#include "papers/requests.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

/* A size and its percentage. Each table ends with {0}. */
struct measured_point {
    unsigned size;
    double percent;
};

/* Table II of J. L. Peterson and T. A. Norman, "Buddy Systems", CACM 20(6), 1977. */
static const struct measured_point maryland[] = {
    {2, 0},     {8, 36},    {10, 44},   {15, 54},    {25, 84},   {30, 94}, {35, 96.5},
    {40, 97.5}, {50, 98.5}, {70, 99.3}, {100, 99.6}, {200, 100}, {0},
};

static const struct measured_point byu[] = {
    {3, 0},      {16, 6.4},   {32, 16.8},  {48, 27.6},  {64, 40},    {80, 45.8},  {96, 62.7},
    {112, 82.6}, {128, 94.9}, {144, 95.3}, {160, 95.7}, {176, 96.1}, {192, 96.4}, {208, 97},
    {224, 98.3}, {256, 99.4}, {272, 99.6}, {304, 99.8}, {352, 99.9}, {511, 100},  {0},
};

static const struct measured_point cp67[] = {
    {1, 11.1}, {2, 0.2},  {3, 3.7},  {4, 24.8},  {5, 21.9}, {6, 0.3},  {7, 0.6},
    {8, 11.2}, {9, 2},    {10, 4.1}, {11, 0.2},  {12, 0.2}, {17, 0.9}, {18, 1.9},
    {21, 0.2}, {23, 0.3}, {27, 0.1}, {29, 15.6}, {31, 0.4}, {50, 0.3}, {0},
};

double requests_weight(const struct requests *requests)
{
    return requests->count ? requests->ranges[requests->count - 1].cumulative : 0;
}

static int compare_ranges(const void *left, const void *right)
{
    const struct request_range *a = left, *b = right;
    if (a->low != b->low)
        return a->low < b->low ? -1 : 1;
    return (a->high > b->high) - (a->high < b->high);
}

void requests_compact(struct requests *requests)
{
    if (requests->count == 0)
        return;
    struct request_range *ranges = requests->ranges, *last = ranges;
    qsort(ranges, requests->count, sizeof *ranges, compare_ranges);
    double total = last->cumulative = last->weight;
    for (size_t i = 1; i < requests->count; i++) {
        total += ranges[i].weight;
        if (compare_ranges(last, &ranges[i]) == 0)
            last->weight += ranges[i].weight;
        else
            *++last = ranges[i];
        last->cumulative = total;
    }
    requests->count = (size_t)(last - ranges) + 1;
}

/* Joins before it grows, so that memory follows the distinct sizes and not the files counted. */
static int make_room(struct requests *requests)
{
    requests_compact(requests);
    if (requests->count < requests->capacity / 2)
        return 0;
    size_t capacity = MAX(64, 2 * requests->capacity);
    struct request_range *ranges = reallocarray(requests->ranges, capacity, sizeof *ranges);
    if (!ranges)
        return -ENOMEM;
    requests->ranges = ranges;
    requests->capacity = capacity;
    return 0;
}

int requests_add(struct requests *requests, uint64_t low, uint64_t high, double weight)
{
    if (!(weight > 0))
        return 0;
    int error = requests->count == requests->capacity ? make_room(requests) : 0;
    if (error)
        return error;
    double cumulative = requests_weight(requests) + weight;
    requests->ranges[requests->count++] = (struct request_range){low, high, weight, cumulative};
    return 0;
}

void requests_free(struct requests *requests)
{
    free(requests->ranges);
    *requests = (struct requests){0};
}

static int add_cumulative(struct requests *requests, const struct measured_point *point)
{
    int error = 0;
    for (; !error && point[1].size; point++)
        error = requests_add(requests, point->size + 1, point[1].size,
                             point[1].percent - point->percent);
    return error;
}

static int add_discrete(struct requests *requests, const struct measured_point *point)
{
    int error = 0;
    for (; !error && point->size; point++)
        error = requests_add(requests, point->size, point->size, point->percent);
    return error;
}

int requests_add_measured(struct requests *requests, const char *name)
{
    if (strcmp(name, "maryland") == 0)
        return add_cumulative(requests, maryland);
    if (strcmp(name, "byu") == 0)
        return add_cumulative(requests, byu);
    return strcmp(name, "cp67") == 0 ? add_discrete(requests, cp67) : -ENOENT;
}

int requests_add_exponential(struct requests *requests, double mean, uint64_t most)
{
    /* Steps of a 200th of the mean follow the curve closely, and 20 means hold all but 2e-9. */
    uint64_t step = (uint64_t)ceil(mean / 200);
    int error = 0;
    for (uint64_t below = 0; !error && below < most && (double)below < 20 * mean; below += step) {
        uint64_t high = MIN(below + step, most);
        double weight = exp(-(double)below / mean) - exp(-(double)high / mean);
        error = requests_add(requests, below + 1, high, weight);
    }
    return error;
}

uint64_t requests_draw(const struct requests *requests, struct random *random)
{
    double point = random_unit(random) * requests_weight(requests);
    const struct request_range *range = requests->ranges;
    for (size_t count = requests->count; count > 1; count -= count / 2)
        range += range[count / 2 - 1].cumulative <= point ? count / 2 : 0;
    return range->low == range->high ? range->low : random_between(random, range->low, range->high);
}

uint64_t requests_largest(const struct requests *requests)
{
    uint64_t largest = 0;
    for (size_t i = 0; i < requests->count; i++)
        largest = MAX(largest, requests->ranges[i].high);
    return largest;
}

double requests_mean(const struct requests *requests)
{
    double sum = 0;
    for (size_t i = 0; i < requests->count; i++) {
        const struct request_range *range = &requests->ranges[i];
        sum += range->weight * ((double)range->low + (double)range->high) / 2;
    }
    return sum / requests_weight(requests);
}

static double mean_allocation(const struct request_range *range, const struct buddy_scheme *scheme)
{
    double sum = 0;
    for (uint64_t from = range->low; from <= range->high;) {
        int size_class = buddy_scheme_class(scheme, from);
        if (size_class < 0)
            return NAN;
        uint64_t size = scheme->size[size_class], to = MIN(size, range->high);
        sum += (double)(to - from + 1) * (double)size;
        from = to + 1;
    }
    return sum / (double)(range->high - range->low + 1);
}

double requests_internal(const struct requests *requests, const struct buddy_scheme *scheme)
{
    double allocated = 0;
    for (size_t i = 0; i < requests->count; i++)
        allocated += requests->ranges[i].weight * mean_allocation(&requests->ranges[i], scheme);
    return 1 - requests_mean(requests) / (allocated / requests_weight(requests));
}
