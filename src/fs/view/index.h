/* The EROFS index of a volume. The same tree and the same free blocks give the same index. */
#ifndef FS_VIEW_INDEX_H
#define FS_VIEW_INDEX_H

#include "erofs/super.h"
#include "fs/core/fs.h"

/* Starts as all zeros but for `clean_through`, and ends with view_index_free(). */
struct view_index {
    uint64_t clean_through; /* see fs/view/scan.h */
    struct erofs_plan plan;
    struct erofs_shunned shunned;
};

/* Reads the tree to learn what the index holds. -EOPNOTSUPP and -EFBIG for content it cannot. */
int view_index_plan(struct buddyfs *fs, struct view_index *index, struct buddyfs_error *error);

/* Chooses free blocks for it that are not shunned, and leaves them free. -ENOSPC. */
int view_index_place(struct buddyfs *fs, struct view_index *index, struct buddyfs_error *error);

/* Reads the tree again, and writes the index to `device`, which has the volume's content. */
int view_index_write(struct buddyfs *fs, const struct view_index *index, struct device *device);

/* Writes the sector that makes the index visible. Neither flushes. */
int view_index_publish(const struct buddyfs *fs, const struct view_index *index,
                       struct device *device);

void view_index_free(struct view_index *index);

#endif
