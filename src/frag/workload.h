/* Seeded workloads that age a filesystem. docs/studying/fragmentation.md describes each. */
#ifndef FRAG_WORKLOAD_H
#define FRAG_WORKLOAD_H

#include "frag/op.h"
#include "frag/scan.h"

enum workload_kind {
    WORKLOAD_CHURN,
    WORKLOAD_LOGS,
    WORKLOAD_STREAMS,
    WORKLOAD_MAIL,
    WORKLOAD_BUILD,
    WORKLOAD_SIZES,
    WORKLOAD_MANY_LOGS,
    WORKLOAD_TORRENT,
    WORKLOAD_SEGMENTS,
    WORKLOAD_BACKWARDS,
    WORKLOAD_VM_DISK,
    WORKLOAD_DATABASES,
    WORKLOAD_CLONES,
    WORKLOAD_GIT, /* not for workload_run(): frag/history.h makes a trace of it */
};

/* By kind, and then NULL. */
extern const char *const workload_names[];

#define WORKLOAD_CAPACITY_LEAST ((uint64_t)1 << 20)
#define WORKLOAD_CAPACITY_MOST ((uint64_t)1 << 44)

struct workload {
    enum workload_kind kind;
    uint64_t capacity; /* bytes; below 1 GiB, the large sizes shrink with it */
    double fill;       /* live data, rounded up to 4 KiB a file, as a share of the capacity */
    double turns;      /* how many times the capacity is written */
    uint64_t seed;
    const struct scan *sizes; /* WORKLOAD_SIZES draws from its files; there is at least one */
};

uint64_t workload_bytes(const struct workload *workload);

/*
 * Hands each operation to `apply`, and stops at its first error. The operations depend only on the
 * workload, except that -ENOSPC is answered by deleting files until the operation succeeds.
 */
int workload_run(const struct workload *workload, int (*apply)(void *arg, const struct op *op),
                 void *arg);

#endif
