/* The paths of an image that patterns match, as a shell would expand them. */
#ifndef CLI_EDIT_MATCHES_H
#define CLI_EDIT_MATCHES_H

#include "base/array.h"
#include "cli/image/image.h"

/* Starts as zeros. Once it has been filled, a NULL follows the last path. */
typedef ARRAY(char *) match_list;

/*
 * Expands patterns, up to a NULL. Returns EXIT_FAILURE after an error line for each that matches
 * nothing, unless that is allowed, and for damage. What has been found is in the list all the same.
 */
int matches_find(const struct image *image, char **patterns, bool may_be_none, match_list *found);

void matches_free(match_list *list);

#endif
