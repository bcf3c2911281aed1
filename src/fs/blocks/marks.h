/* Marks: the pending ranges of a file, which are in the tree and, for a writer, in memory. */
#ifndef FS_BLOCKS_MARKS_H
#define FS_BLOCKS_MARKS_H

#include "fs/core/fs.h"

struct mark {
    struct runs ranges; /* in bytes, united */
    unsigned widenings;
    uint64_t written_ms;
};

static inline struct mark *mark_of(const struct buddyfs *fs, uint64_t ino)
{
    return table_get(&fs->volume->ownership.marks, ino);
}

bool marks_cover(const struct buddyfs *fs, uint64_t ino, uint64_t from, uint64_t to);

/* Makes a file's mark cover these bytes. A new mark counts as widened so many times already. */
int marks_widen(struct buddyfs *fs, uint64_t ino, struct run bytes, unsigned widenings);

/* Removes a file's mark, if it has one. */
int marks_remove(struct buddyfs *fs, uint64_t ino);

/* The ranges that the tree has for a file, in bytes. There are none if it has no mark. */
int marks_read(struct buddyfs *fs, uint64_t ino, struct runs *ranges);

/* Frees the marks in memory. */
void marks_discard(struct table *marks);

#endif
