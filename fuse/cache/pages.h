/* A set of pages for each file that the kernel knows. It can have more than was put into it. */
#ifndef FUSE_CACHE_PAGES_H
#define FUSE_CACHE_PAGES_H

#include <buddyfs/buddyfs.h>
#include <pthread.h>

#include "base/arith.h"
#include "base/table.h"

struct pages {
    pthread_mutex_t lock;
    struct table files; /* by inode number */
};

#define PAGES_INITIALIZER                 \
    {                                     \
        .lock = PTHREAD_MUTEX_INITIALIZER \
    }

void pages_end(struct pages *pages);

/* Adds the pages that the bytes from `from` to `to` touch. -ENOMEM. */
int pages_add(struct pages *pages, uint64_t ino, uint64_t from, uint64_t to);

/* Follows a release. Drops the file's set if the kernel has forgotten the file. */
void pages_release(struct pages *pages, struct buddyfs *fs, uint64_t ino);

/*
 * The first range of the set that ends after `offset`, in bytes, or an empty one past every
 * file's end. `*total` becomes the length of them all.
 */
struct run pages_next(struct pages *pages, uint64_t ino, uint64_t offset, uint64_t *total);

#endif
