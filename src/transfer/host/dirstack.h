/* The open directories on the way down a tree of the host: any depth, with few descriptors. */
#ifndef TRANSFER_HOST_DIRSTACK_H
#define TRANSFER_HOST_DIRSTACK_H

#include <stddef.h>
#include <sys/types.h>

#include "base/array.h"

struct dirstack_level {
    int fd; /* -1 while closed; it is then known by the other two */
    dev_t device;
    ino_t ino;
};

struct dirstack {
    ARRAY(struct dirstack_level) levels;
};

/* Takes over the descriptor of a directory inside the one on top, even if it gives -ENOMEM. */
int dirstack_push(struct dirstack *stack, int fd);

int dirstack_top(const struct dirstack *stack);

/* Closes the top. -ESTALE if a directory above was moved meanwhile, and errors of open(2). */
int dirstack_pop(struct dirstack *stack);

void dirstack_free(struct dirstack *stack);

#endif
