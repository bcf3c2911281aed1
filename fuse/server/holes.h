/*
 * Remembers where the kernel may have a hole in its page cache. A shared mapping can put data into
 * such a page, and the server hears nothing of that until the page is written back.
 */
#ifndef FUSE_SERVER_HOLES_H
#define FUSE_SERVER_HOLES_H

#include <buddyfs/buddyfs.h>
#include <pthread.h>

#include "base/arith.h"
#include "base/table.h"

struct holes {
    pthread_mutex_t lock;
    struct table files; /* by inode number */
    size_t grain;       /* of holes, in bytes */
};

#define HOLES_INITIALIZER                 \
    {                                     \
        .lock = PTHREAD_MUTEX_INITIALIZER \
    }

void holes_begin(struct holes *holes, uint32_t block_size);
void holes_end(struct holes *holes);

/* The kernel is about to get `size` bytes, where it had `asked` for as many or more. -ENOMEM. */
int holes_note_read(struct holes *holes, uint64_t ino, uint64_t offset, const char *data,
                    size_t size, size_t asked);

/* A range is about to be punched. The kernel keeps the pages at its two ends. -ENOMEM. */
int holes_note_punch(struct holes *holes, uint64_t ino, uint64_t offset, uint64_t length);

/* Follows a release. Drops what is known of the file if the kernel has forgotten it. */
void holes_release(struct holes *holes, struct buddyfs *fs, uint64_t ino);

/*
 * The first of the noted ranges that ends after `offset`, in bytes, or an empty one past every
 * file's end. `*total` becomes the length of them all.
 */
struct run holes_next(struct holes *holes, uint64_t ino, uint64_t offset, uint64_t *total);

#endif
