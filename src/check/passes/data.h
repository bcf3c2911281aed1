/* Verifying file content, beside the walk that finds it. */
#ifndef CHECK_PASSES_DATA_H
#define CHECK_PASSES_DATA_H

#include "check/findings/check.h"

/* Starts as many threads as the options allow. */
int verifier_create(const struct check *check, struct verifier **created);

/* Verifies an extent item, now or later. */
void verifier_add(struct verifier *verifier, struct check *check, const struct item *item);

/* Verifies the data of a snapshot's leaf, but for what has been verified for another owner. */
void verifier_add_retained(struct verifier *verifier, struct check *check, struct node leaf);

/* Waits for the rest, and notes the damage in the check, whose links are settled. */
void verifier_finish(struct verifier *verifier, struct check *check);

/* NULL is allowed. */
void verifier_destroy(struct verifier *verifier);

#endif
