/*
 * Notices the first read of a file whose access time has been set, which `relatime` must record
 * even if the kernel serves it from its cache. The attributes of such a file expire at once, so a
 * read that reaches its end has to ask for them.
 */
#ifndef FUSE_CACHE_ATIME_H
#define FUSE_CACHE_ATIME_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

/* Unpacking an archive sets the time of every file, and stat(2) should not stay slow for all. */
#define ATIME_WATCHED 16

/* All zeros watches nothing. */
struct atime_watch {
    atomic_uint_least64_t inodes[ATIME_WATCHED];
    atomic_uint added;
};

static inline bool atime_is_watched(const struct atime_watch *watch, uint64_t ino)
{
    for (int i = 0; i < ATIME_WATCHED; i++) {
        if (watch->inodes[i] == ino)
            return true;
    }
    return false;
}

/* Takes the place of the file that has been watched longest. */
static inline void atime_watch(struct atime_watch *watch, uint64_t ino)
{
    if (!atime_is_watched(watch, ino))
        watch->inodes[watch->added++ % ATIME_WATCHED] = ino;
}

/* Returns whether the file was watched. */
static inline bool atime_unwatch(struct atime_watch *watch, uint64_t ino)
{
    for (int i = 0; i < ATIME_WATCHED; i++) {
        if (watch->inodes[i] == ino) {
            watch->inodes[i] = 0;
            return true;
        }
    }
    return false;
}

#endif
