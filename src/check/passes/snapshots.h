/*
 * The catalog, and the trees of the snapshots. A snapshot was the present tree once and has not
 * changed since, so only its structure and its counts are checked, and it is never repaired.
 */
#ifndef CHECK_PASSES_SNAPSHOTS_H
#define CHECK_PASSES_SNAPSHOTS_H

#include "check/findings/check.h"

/* Follows the first walk, with `owned` united. Lists the blocks that the snapshots hold. */
void check_snapshots(struct check *check);

/* In blame.c. Follows the verifier, and notes which snapshots each damaged block touches. */
void snapshots_blame(struct check *check);

void snapshots_free(struct snapshots *snapshots);

#endif
