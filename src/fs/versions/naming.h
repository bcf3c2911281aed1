/* From inodes back to their names and paths, in one version of a volume. */
#ifndef FS_VERSIONS_NAMING_H
#define FS_VERSIONS_NAMING_H

#include "base/array.h"
#include "fs/versions/changes.h"

struct place {
    uint64_t dir, ino;
    uint32_t type;
    char *name;
};

typedef ARRAY(struct place) place_list;

/* Copies the name. */
int places_add(place_list *places, uint64_t dir, const struct buddyfs_entry *entry);

/* By directory, and then by name. */
int place_order(const void *left, const void *right);

/* In a list of that order: the index of a directory's first place, or of where that would be. */
size_t places_first_in(const place_list *places, uint64_t dir);

/* Fills an empty list with a directory's entries, in that order. A walk by it ends on any image. */
int places_list(struct buddyfs *fs, uint64_t dir, place_list *places);

void places_clear(place_list *places);

/* Starts as zeros but for the handle. */
struct naming {
    struct buddyfs *fs;
    struct table directories; /* the places of those that have been named */
    struct table lost;        /* the files whose names only naming_search() can find */
};

void naming_clear(struct naming *naming);

/* Gives a path that starts with a slash, for the caller to free. */
int naming_path(struct naming *naming, const struct place *place, char **path);

/* 1 if an inode's hint leads to one of its names, which is then in `inode->hint.dir`. */
int naming_follow_hint(struct buddyfs *fs, const struct inode *inode, struct buddyfs_entry *entry);

/* Adds all names of an inode to `places`, now or in naming_search(). The root's is empty. */
int naming_ask(struct naming *naming, const struct inode *inode, place_list *places);

/* Reads all directories, but only if a file has several names or no good hint to its one. */
int naming_search(struct naming *naming, struct tracker *tracker, place_list *places);

#endif
