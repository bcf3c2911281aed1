/*
 * Remembers where the kernel may have a hole in its page cache. A shared mapping can put data into
 * such a page, and the server hears nothing of that until the page is written back.
 */
#ifndef FUSE_CACHE_HOLES_H
#define FUSE_CACHE_HOLES_H

#include "cache/pages.h"

struct holes {
    struct pages pages;
    size_t grain; /* of holes, in bytes */
};

/* The kernel is about to get `size` bytes, where it had `asked` for as many or more. -ENOMEM. */
int holes_note_read(struct holes *holes, uint64_t ino, uint64_t offset, const char *data,
                    size_t size, size_t asked);

/* A range is about to be punched. The kernel keeps the pages at its two ends. -ENOMEM. */
int holes_note_punch(struct holes *holes, uint64_t ino, uint64_t offset, uint64_t length);

#endif
