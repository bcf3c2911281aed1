/* Finds out who is in the way of a lock, for the message that refuses an image. */
#ifndef DEVICE_HOLDER_H
#define DEVICE_HOLDER_H

#include <limits.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

struct holder {
    pid_t pid;
    char name[16];
    char path[PATH_MAX]; /* by which it knows the file */
};

/*
 * A process that has locked the open file `fd` from byte `start` on. False if none can be seen:
 * it is another user's, or outside this PID namespace, or on another machine.
 */
bool holder_find(int fd, uint64_t start, struct holder *holder);

#endif
