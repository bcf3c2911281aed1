/* The model after each step of a recorded workload, and the judgement of crash states by it. */
#ifndef CRASH_HISTORY_H
#define CRASH_HISTORY_H

#include "workload.h"

#define NEVER SIZE_MAX

struct moment {
    size_t position;     /* of the recorder */
    uint64_t generation; /* of the last commit that was begun */
    size_t acknowledged; /* the position from which this step is durable, or NEVER */
    bool leapt;          /* see workload.h; the age of the tree's root then tells nothing */
};

struct history {
    struct model *models;
    struct moment *moments;
    size_t count, capacity;
    uint64_t generation; /* on the device, */
    size_t read_at;      /* when the recorder was here */
};

/* Notes the state at the start, and after each step. */
void history_add(struct history *history, const struct workload *work, struct device *recorder);

/* Notes that a thread has just been told that an earlier step is durable. */
void history_acknowledge(struct history *history, size_t step, struct device *recorder);

void history_drop_last(struct history *history);
void history_free(struct history *history);

struct inquiry {
    const struct history *history;
    const struct setup *setup;
    unsigned cut_again_every; /* so many states, the next writer is cut too; 0 for never */
    uint64_t cut_again_until; /* so many states have been judged; 0 for no end */
    uint64_t states;          /* judged so far, those of second cuts included */
    bool noisy;               /* see noise.h */
    bool failed;
    struct verdict verdict;
};

/*
 * A powercut_check for a struct inquiry. The image must pass fsck, and must show a reader and a
 * writer one state that the volume had, no older than the last that was acknowledged.
 */
bool history_judge(void *inquiry, struct device *image, size_t position);

#endif
