/* Seeded random operations, each applied to a volume and to the model. */
#ifndef CRASH_WORKLOAD_H
#define CRASH_WORKLOAD_H

#include "base/random.h"
#include "compare.h"
#include "setup.h"

struct workload {
    struct setup setup;
    struct device *device;
    struct buddyfs *fs; /* NULL if a fault has kept it from opening again */
    struct model *model;
    struct random random;
    const char *top;          /* the name of the model's directory in the root */
    bool in_company;          /* other threads use the volume too */
    uint64_t steps, refusals; /* the second counts ENOSPC */

    /* About the last step. */
    const char *operation;
    bool acknowledged; /* all is durable */
    bool leapt;        /* it has put other files in the place of all, at one stroke */
    int error;         /* what an injected fault made of it, or 0; the model has it done */

    const bool *fault;     /* if not NULL: whether one has been injected, so that errors are due */
    struct defrag *defrag; /* under way, or NULL */
    void (*before_closing)(void); /* and before what no thread may disturb; may be NULL */
    uint64_t favourite;           /* a file that gets more than its share */

    struct version *base;   /* of an atomic change that is under way, or NULL */
    struct buddyfs *reader; /* of a snapshot, or NULL */
    unsigned slot_read;
    bool deleting_takes_room; /* in this step, since other roots keep the old nodes */
};

/* Makes the model's first inodes on a formatted device, and closes the volume again. */
void workload_prepare(struct device *device);

/* For a volume that has been prepared. */
void workload_init(struct workload *work, const struct setup *setup, struct device *device);

/* For one of several threads on an open volume, which stays the caller's. Makes `top`. */
void workload_join(struct workload *work, const struct setup *setup, struct device *device,
                   struct buddyfs *fs, const char *top);

/* Goes on apart from a workload whose volume is closed, on a copy of its device, and opens that. */
void workload_fork(struct workload *fork, struct workload *work, struct device *copy);

/* The step that opens the volume. */
void workload_open(struct workload *work);

/* One operation. Fails the test if the volume does not answer as the model does. */
void workload_step(struct workload *work);

/* Fails the test unless the indexes in memory are sound, if the volume is open. */
void workload_audit(const struct workload *work);

/* If the volume was let go of during an atomic change, takes the model back to its base. */
void workload_follow_base(struct workload *work);

/* The step that closes the volume. */
void workload_close(struct workload *work);

/* Abandons the volume if it is open. */
void workload_free(struct workload *work);

/* Fails the test, naming the seed and the step, unless `passed`. */
void workload_require(const struct workload *work, bool passed, const struct verdict *verdict);

#endif
