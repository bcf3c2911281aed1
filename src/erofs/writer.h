/* Writes an index that has been placed. It writes to the plan's blocks only, and fills them all. */
#ifndef EROFS_WRITER_H
#define EROFS_WRITER_H

#include "erofs/plan.h"
#include "erofs/stream.h"

struct erofs_writer {
    const struct erofs_plan *plan;
    struct device *device;
    struct erofs_stream large, content; /* records that are not packed, and own blocks */
    struct erofs_stream packed[EROFS_LANES];
    size_t written; /* files so far */
};

struct erofs_writer erofs_writer_start(const struct erofs_plan *plan, struct device *device);

/* Takes the plan's files again, in turn. -EIO if one differs or names an inode that is missing. */
int erofs_writer_add(struct erofs_writer *writer, const struct erofs_file *file);

/* Must follow even a failure. Does not flush. */
int erofs_writer_end(struct erofs_writer *writer);

#endif
