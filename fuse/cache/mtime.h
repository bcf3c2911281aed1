/*
 * Keeps a modification time that is set while a mapping has dirty pages.
 *
 * The server first hears of such a page when it is written back, and cannot tell when it was
 * changed. It cannot have the pages written back first either: a thread that waits for that
 * outlives SIGKILL, and hangs the mount. So when a time is set, the server takes a fingerprint of
 * each page that the kernel has of the file. Pages that later come back the same are no change.
 */
#ifndef FUSE_CACHE_MTIME_H
#define FUSE_CACHE_MTIME_H

#include <fuse_lowlevel.h>

#include "cache/pages.h"

struct mtimes {
    struct pages mappable; /* those that are worth a look */
    pthread_mutex_t lock;  /* for what follows */
    struct table prints;   /* fingerprints as keys, and by inode number the salt of a file's */
    uint64_t salts;
};

#define MTIMES_INITIALIZER                           \
    {                                                \
        PAGES_INITIALIZER, PTHREAD_MUTEX_INITIALIZER \
    }

void mtimes_end(struct mtimes *mtimes);

/* The kernel has got these bytes from a read, or from a write to a file with these open flags. */
void mtimes_note_read(struct mtimes *mtimes, uint64_t ino, struct run bytes);
void mtimes_note_write(struct mtimes *mtimes, uint64_t ino, struct run bytes, int flags);

/* Takes the fingerprints, and then answers the request that has set the time. */
void mtimes_reply_set(fuse_req_t req, const struct buddyfs_stat *stat);

/* Whether pages that are written back were already so when the file was given its time. */
bool mtimes_predate(struct mtimes *mtimes, struct buddyfs *fs, uint64_t ino, struct run bytes,
                    const char *pages);

#endif
