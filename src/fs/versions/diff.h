/* The differences between two versions, by path. */
#ifndef FS_VERSIONS_DIFF_H
#define FS_VERSIONS_DIFF_H

#include "fs/versions/contrast.h"
#include "fs/versions/naming.h"

enum difference_kind {
    DIFFERENCE_REMOVED,
    DIFFERENCE_ADDED,
    DIFFERENCE_RENAMED,
    DIFFERENCE_CHANGED,
};

/*
 * One name. All that an added or removed directory holds is listed too, but not what moves along
 * with a renamed one. A file that has given way to one of another type is removed, and that added.
 */
struct difference {
    enum difference_kind kind;
    uint32_t type;    /* the S_IFMT bits */
    unsigned aspects; /* of enum aspect, for what is renamed or changed */
    char *path;       /* in the new version, or for what is removed in the old one */
    char *old_path;   /* of what is renamed, or NULL */
};

/* In the order of a walk through sorted directories. */
typedef ARRAY(struct difference) difference_list;

/* For two roots of one volume, in time that follows the change. */
int diff_roots(struct versions *versions, difference_list *list);

/* For any two versions. It reads all files that both have, and knows of no renames. */
int diff_trees(struct versions *versions, difference_list *list);

/* Also after a failure. */
void differences_clear(difference_list *list);

#endif
