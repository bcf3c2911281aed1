/*
 * Delayed allocation. A file has at most one buffer: a range whose content is in memory and has no
 * blocks yet. It covers a hole, and may start with one extent that it is going to replace. The
 * blocks for storing it are promised when it is written, so storing cannot fail for space.
 */
#ifndef FS_EXTENTS_BUFFER_H
#define FS_EXTENTS_BUFFER_H

#include "fs/extents/store.h"

struct buffer {
    struct link link;
    uint64_t ino;
    uint64_t directory; /* of a file that has just been made, or 0 */
    uint64_t start;     /* at a block's start */
    size_t length, capacity;
    uint8_t *data;
    struct package *package; /* if the handle compresses */
    uint64_t promised;       /* blocks */
    uint64_t replaced;       /* bytes that the old extent has allocated; 0 if there is none */
    bool growing;            /* the file is being appended to a little at a time */
    bool interleaved;        /* other files were written between its writes */
    struct row row;
};

static inline struct buffer *buffer_find(const struct buddyfs *fs, uint64_t ino)
{
    return table_get(&fs->open.buffers, ino);
}

/* A buffer is stored when it has reached this length. */
size_t buffer_length_max(const struct buddyfs *fs);

/* Starts a buffer that is empty, or that holds the content of `old`. buffer_write() must follow. */
int buffer_create(struct buddyfs *fs, uint64_t ino, uint64_t start, const struct extent *old,
                  struct buffer **created);

/* Copies data in; a gap before it becomes zeros. A new buffer is gone if this fails. */
int buffer_write(struct buddyfs *fs, struct buffer *buffer, uint64_t offset, const void *data,
                 size_t size);

/* Forgets what a file has buffered at or after `size`. */
void buffer_truncate(struct buddyfs *fs, uint64_t ino, uint64_t size);

/* The bytes that storing its buffer will add to a file's allocation. */
uint64_t buffer_adds(const struct buddyfs *fs, uint64_t ino);

/* Stores a file's buffer, if it has one, as a transaction of its own. That changes the inode. */
int buffer_store(struct buddyfs *fs, uint64_t ino);

int buffers_store(struct buddyfs *fs);
/* Whether they take more memory than they should. */
bool buffers_over_bound(const struct buddyfs *fs);

void buffers_discard(struct buddyfs *fs);

#endif
