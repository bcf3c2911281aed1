/* Runs a workload or a trace on a target, and measures the target on the way. */
#ifndef FRAG_AGE_H
#define FRAG_AGE_H

#include "base/monitor.h"
#include "compress/codec.h"
#include "frag/stats.h"
#include "frag/survey.h"
#include "frag/target.h"
#include "frag/trace.h"
#include "frag/workload.h"

struct age_plan {
    const struct trace *trace; /* NULL to run the workload */
    struct workload workload;
    struct codec codec; /* with one, the files' content is compressible */
    bool dedup;         /* copies share blocks */
    bool wants_film;
    FILE *record;                          /* gets a trace; may be NULL */
    const struct buddyfs_monitor *monitor; /* counts bytes */
};

struct age_sample {
    uint64_t written;
    uint64_t files;
    double extents_per_file, contiguous_share, internal, external, total;
    struct reading reading;
    double largest_free_bytes;
};

/* Starts as all zeros. */
struct age_result {
    bool started;
    char folder[TARGET_FOLDER_SIZE]; /* where it worked; "" for the top */
    uint64_t written, operations;
    uint64_t overflows; /* operations that found the target full */
    ARRAY(struct age_sample) curve;
    struct film film;

    /* Of the end. A filesystem that does not tell where files lie is aged but not measured. */
    bool measured;
    struct scan scan;
    struct frag_stats stats;

    bool counted; /* only a volume has counters */
    struct volume_counters counters;

    char failed[200]; /* after a failure: the line and the operation, if one was at fault */
};

int age_directory(const struct age_plan *plan, const char *path, struct age_result *result);

/* The same on a volume, which the caller has opened as the plan says. */
int age_volume(const struct age_plan *plan, struct target_volume *volume,
               struct age_result *result);

/* The same on a new volume in memory. If it cannot be made, `failed` holds the reason. */
int age_in_memory(const struct age_plan *plan, const struct buddyfs_format *format,
                  struct age_result *result);

void age_result_free(struct age_result *result);

#endif
