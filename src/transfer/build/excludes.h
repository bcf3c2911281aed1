/* Turns the patterns that users write into those that a walk matches against the image's paths. */
#ifndef TRANSFER_BUILD_EXCLUDES_H
#define TRANSFER_BUILD_EXCLUDES_H

#include "base/array.h"
#include "base/monitor.h"

/* Starts as zeros but for the monitor, which takes its warnings. */
struct excludes {
    const struct buddyfs_monitor *monitor;
    ARRAY(char *) patterns; /* a NULL follows the last */
    bool failed;            /* memory ran out */
};

/* Warns of a pattern that cannot mean what it seems to. */
void excludes_add(struct excludes *list, const char *pattern);

/* Lets "./old" also mean what a source below `at` has under that name. */
void excludes_add_below(struct excludes *list, const char *at);

/*
 * The list for one tree, which goes below `at`. In it, "TREE/old" has the meaning that tar gives.
 */
struct excludes excludes_for_tree(const struct excludes *list, const char *tree, const char *at);

void excludes_free(struct excludes *list);

#endif
