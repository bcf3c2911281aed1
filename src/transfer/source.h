/*
 * Files on their way from one place to another. A directory of the host, a volume and an archive
 * are all read through this interface.
 */
#ifndef TRANSFER_SOURCE_H
#define TRANSFER_SOURCE_H

#include <buddyfs/buddyfs.h>

#include "transfer/buffer.h"
#include "transfer/failure.h"

struct file_entry {
    const char *path; /* from the source's root, which is "" */
    const char *name; /* from the open directory at depth - 1; an archive's is its whole path */
    size_t depth;     /* 0 for the root */
    struct buddyfs_stat stat;
    const char *target;   /* of a symbolic link */
    const char *link;     /* NULL, or the path of an earlier name of the same file */
    bool has_content;     /* stat.size bytes can be read */
    struct buffer xattrs; /* see xattrs.h */
};

enum source_event {
    SOURCE_FAILED = -1, /* a tree can be read on from here; an archive cannot */
    SOURCE_END = 0,
    SOURCE_ENTRY, /* in a tree, a directory is followed by its entries, sorted by name */
    SOURCE_LEAVE, /* trees only: the directory is complete. The entry is as it was. */
};

struct source;

/* Offsets in a file only ever rise. `seek` and `read` return 0 or -1. */
struct source_ops {
    enum source_event (*next)(struct source *source);
    /* Moves past a hole, at most to the file's size; after a failure, past the damage. */
    int (*seek)(struct source *source, uint64_t *offset);
    /* Reads exactly `size` bytes, and holes as zeros. */
    int (*read)(struct source *source, uint64_t offset, void *data, size_t size);
    void (*close)(struct source *source);
};

/* The first member of every implementation's own structure. */
struct source {
    const struct source_ops *ops;
    const char *label; /* the user's name for it */
    bool is_directory; /* the label and a path make a path of the host */
    struct file_entry entry;
    struct buffer failure;                 /* see source_failure() */
    const struct buddyfs_monitor *monitor; /* takes warnings */
};

static inline enum source_event source_next(struct source *source)
{
    return source->ops->next(source);
}

static inline int source_seek(struct source *source, uint64_t *offset)
{
    return source->ops->seek(source, offset);
}

static inline int source_read(struct source *source, uint64_t offset, void *data, size_t size)
{
    return source->ops->read(source, offset, data, size);
}

/* NULL is allowed. */
void source_close(struct source *source);

/* Adds to `text` how a message names one of the source's paths. */
void source_locate(const struct source *source, const char *path, struct buffer *text);

/* Records a failure at the current entry. Returns -1, which is also SOURCE_FAILED. */
int source_fail(struct source *source, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* The same for an entry that the source gave earlier. */
int source_fail_at(struct source *source, const char *path, const char *cause);

/* The last failure, as one line that names the place and the cause. */
const char *source_failure(const struct source *source);

/* Tells the monitor of something odd about any entry. Another thread may do so too. */
void source_warn_at(const struct source *source, const char *path, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* The same about the current entry. */
#define source_warn(source, ...) source_warn_at(source, (source)->entry.path, __VA_ARGS__)

/* Content is taken as zeros, and stored as a hole, in aligned grains of at least this size. */
#define HOLE_GRAIN 4096

#endif
