/* The command line of buddyfs age. */
#ifndef CLI_MEASURE_AGE_REQUEST_H
#define CLI_MEASURE_AGE_REQUEST_H

#include "cli/args/options.h"
#include "compress/codec.h"
#include "frag/history.h"
#include "frag/workload.h"

enum {
    AGE_CHOICES_MOST = 12
};

struct age_request {
    struct cli cli;
    const char *target; /* NULL for a volume in memory */
    const char *trace, *sizes_from, *record, *fresh, *html;
    struct workload workload; /* its capacity is 0 unless it was given */
    struct history history;
    struct codec codec;
    bool dedup, compare, csv;

    /* For volumes in memory. Where a list is empty, the default holds. */
    uint32_t block_size;
    struct buddy_scheme schemes[AGE_CHOICES_MOST];
    struct buddy_policy policies[AGE_CHOICES_MOST];
    struct buddyfs_format fits[AGE_CHOICES_MOST];
    size_t scheme_count, policy_count, fit_count;
};

/* Fills a request of zeros. Does not return from a usage error. */
void age_request_parse(struct age_request *request, int argc, char **argv);

/* Whether the page or the trace goes to standard output. */
bool age_request_takes_stdout(const struct age_request *request);

/* How many combinations of scheme, policy and fit rule it asks for. */
size_t age_request_runs(const struct age_request *request);

/* One of them. `changes` gets the number of rules in which it differs from the first. */
struct buddyfs_format age_request_format(const struct age_request *request, size_t run,
                                         unsigned *changes);

#endif
