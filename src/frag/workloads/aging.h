/*
 * What the workloads are made of: a run's state, and the steps that keep it under its fill level.
 */
#ifndef FRAG_WORKLOADS_AGING_H
#define FRAG_WORKLOADS_AGING_H

#include "base/arith.h"
#include "base/random.h"
#include "frag/workload.h"

enum {
    FOLDERS = 32,
    PAGE = 4096,
};

struct file {
    unsigned folder;
    uint64_t serial;
    uint64_t size; /* that it will reach */
};

struct path {
    char text[48];
};

/* After the first error nothing more is done, so that the workloads need not check each step. */
struct aging {
    const struct workload *workload;
    int (*apply)(void *arg, const struct op *op);
    void *arg;
    int error;
    struct random random;
    ARRAY(struct file) finished; /* what may be deleted to make room */
    uint64_t total;              /* bytes to write */
    uint64_t live, written, synced, serial;
};

bool aging_goes_on(const struct aging *aging);

/* A size or count that is meant for 1 GiB, on this workload's capacity. At least 1. */
uint64_t aging_scaled(const struct aging *aging, uint64_t size);

/* A random size between two that are meant for 1 GiB. */
uint64_t aging_between(struct aging *aging, uint64_t low, uint64_t high);

unsigned aging_any_folder(struct aging *aging);
struct path aging_path(struct file file, const char *suffix);

/* Carries out an operation, and deletes finished files for as long as it lacks space. */
void aging_perform(struct aging *aging, struct op op);
void aging_perform_on(struct aging *aging, enum op_kind kind, struct file file, uint64_t size);

/* The bytes that may be live at once. */
uint64_t aging_live_limit(const struct aging *aging);

/* Makes room for a file that will reach `size`, and names it. */
struct file aging_plan_file(struct aging *aging, unsigned folder, uint64_t size);

/* Makes room for `more` bytes of a file, and adds them to its size. */
void aging_grow_file(struct aging *aging, struct file *file, uint64_t more);

/* From here on, the file may be deleted. */
void aging_finish_file(struct aging *aging, struct file file);

#endif
