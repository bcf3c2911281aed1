/* Reads a tree as a source, without recursion. The readers of hosts and volumes build on it. */
#ifndef TRANSFER_WALK_H
#define TRANSFER_WALK_H

#include "base/array.h"
#include "transfer/source.h"

/* What a directory's listing tells of an entry. */
struct walk_name {
    uint64_t ino;
    uint32_t type; /* the S_IFMT bits, or 0 */
    char name[];
};

struct walk;

struct walk_ops {
    /*
     * Fills in the current entry; `name` is NULL for the root. Returns 0, 1 to leave the entry
     * out, or -1. After a failure the entry is given all the same if it is a directory, or if
     * `salvaged` was set.
     */
    int (*describe)(struct walk *walk, const struct walk_name *name);
    /* Enters the current entry and calls walk_add() for what it holds. Returns 0 or -1. */
    int (*descend)(struct walk *walk);
    int (*ascend)(struct walk *walk); /* may be NULL */
};

struct walk_level;

/* The first member of every implementation's own structure. */
struct walk {
    struct source source;
    const struct walk_ops *ops;
    const char *const *excludes; /* patterns, up to a NULL; may be NULL */
    const char *excludes_base;   /* what the patterns see before each path; may be NULL */
    bool salvaged, out_of_memory;

    /* Private. */
    ARRAY(struct walk_level) levels;
    struct buffer path, based_path;
    void *seen;
    bool started, descend_next, ended;
};

/* Whether one of the patterns, up to a NULL, matches a path that starts with a slash. */
bool patterns_match(const char *const *patterns, const char *path);

/* For source_ops.next. Lack of memory is a failure that ends the walk. */
enum source_event walk_next(struct source *source);

void walk_add(struct walk *walk, const char *name, uint64_t ino, uint32_t type);

/* Notes that the current entry is this inode. Returns the path where it was seen before, if any. */
const char *walk_meet(struct walk *walk, uint64_t device, uint64_t ino);

/* Undoes that, and ends the life of the path. */
void walk_forget(struct walk *walk, uint64_t device, uint64_t ino);

/* Makes the walk pass over the content of the directory that it has just given. */
void walk_prune(struct walk *walk);

void walk_free(struct walk *walk);

#endif
