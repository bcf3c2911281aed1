/* Turns the patterns that users write into those that a walk matches against the image's paths. */
#ifndef CLI_CONTENT_EXCLUDES_H
#define CLI_CONTENT_EXCLUDES_H

#include "base/array.h"

/* Starts as zeros. A NULL follows the last pattern. */
typedef ARRAY(char *) exclude_list;

/* Warns of a pattern that cannot mean what it seems to. */
void excludes_add(exclude_list *list, const char *pattern);

/* Adds the patterns in a file. Does not return from an error. */
void excludes_read(exclude_list *list, const char *path);

/* Lets "./old" also mean what a source below `at` has under that name. */
void excludes_add_below(exclude_list *list, const char *at);

/* The list for one tree, which goes below `at`. In it, "TREE/old" has the meaning that tar gives.
 */
exclude_list excludes_for_tree(const exclude_list *list, const char *tree, const char *at);

void excludes_free(exclude_list *list);

#endif
