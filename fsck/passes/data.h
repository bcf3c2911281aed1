/* Verifying file content, beside the walk that finds it. */
#ifndef FSCK_PASSES_DATA_H
#define FSCK_PASSES_DATA_H

#include "findings/check.h"

/* Starts as many threads as the options allow. */
int verifier_create(const struct check *check, struct verifier **created);

/* Verifies an extent item, now or later. */
void verifier_add(struct verifier *verifier, const struct check *check, const struct item *item);

/* Waits for the rest, and notes the damage in the check, whose links are settled. */
void verifier_finish(struct verifier *verifier, struct check *check);

/* NULL is allowed. */
void verifier_destroy(struct verifier *verifier);

#endif
