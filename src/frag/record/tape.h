/*
 * The file that a recording goes to. It only ever holds whole lines, and its last says what state
 * the volume was left in, so that the next mount can tell whether to go on with it.
 */
#ifndef FRAG_RECORD_TAPE_H
#define FRAG_RECORD_TAPE_H

#include "frag/op.h"

/* What a trace leaves free for an image on the same filesystem that can still grow. */
#define TAPE_RESERVE ((uint64_t)64 << 20)

struct tape {
    int file, image;
    uint64_t length; /* of the file */
    FILE *lines;     /* in memory, until they are flushed */
    char *bytes;
    size_t size;
};

/*
 * Returns 1 if the file has a recording that ended in `state`, or 0 if it starts a new one. Any
 * other recording is first renamed to PATH.old. -EEXIST (it holds something else), -EBUSY, and the
 * errors of open(2). `image` is the volume's descriptor. Call tape_close() in any case.
 */
int tape_open(struct tape *tape, const char *path, int image, uint64_t state);

/* After an error of these three, the tape can only be closed. */
int tape_add(struct tape *tape, const struct op *op);
int tape_flush(struct tape *tape);
int tape_finish(struct tape *tape, uint64_t state);

void tape_close(struct tape *tape);

#endif
