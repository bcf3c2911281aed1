/*
 * An ordered set whose nodes live in its members, so that no call allocates. Each takes logarithmic
 * time. A set is a pointer to its root, and starts as NULL.
 */
#ifndef BASE_ORDERED_H
#define BASE_ORDERED_H

#include <stdint.h>

struct rank {
    uint64_t major, minor;
};

struct ordered {
    struct rank rank; /* unique in its set, and fixed while it is there */
    struct ordered *child[2];
};

void ordered_insert(struct ordered **set, struct ordered *node, struct rank rank);
void ordered_remove(struct ordered **set, const struct ordered *node);

/* The first node at or after `rank`, and the last one before it. NULL if there is none. */
struct ordered *ordered_from(struct ordered *set, struct rank rank);
struct ordered *ordered_before(struct ordered *set, struct rank rank);

#endif
