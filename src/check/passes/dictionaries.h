/* zstd's dictionaries: each part is to be in both copies, and each that is used is to be whole. */
#ifndef CHECK_PASSES_DICTIONARIES_H
#define CHECK_PASSES_DICTIONARIES_H

#include "check/findings/check.h"

/* For the first walk: an item of a dictionary, or an extent that may use one. */
void dictionaries_note(struct check *check, const struct item *item);

/* The pass. It names the content that a lost dictionary takes with it. */
void check_dictionaries(struct check *check);

#endif
