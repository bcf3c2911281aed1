/* The snapshots of a sound volume, to hold a damaged or a repaired copy against. */
#ifndef TESTS_VERSIONS_H
#define TESTS_VERSIONS_H

#include "baseline.h"
#include "format/snapshot.h"

#define VERSIONS_MAX 8

/* The masks have a structure's bit for each root. */
struct versions {
    struct snapshot snapshots[VERSIONS_MAX];
    struct baseline baselines[VERSIONS_MAX];
    unsigned count;
    unsigned harmed, accused;
    unsigned unlisted;    /* a count */
    bool renamed_accused; /* one that has lost its name */
    bool list_lost;       /* so the checker has said */
};

void versions_take(struct device *device, struct versions *versions);
void versions_free(struct versions *versions);

/* Forgets all harm and all reports. */
void versions_reset(struct versions *versions);

/* Allows damage to the snapshots that have any block of a structure. */
void versions_harm(struct versions *versions, const struct inventory *inventory,
                   const struct structure *structure);

void versions_report(struct versions *versions, const struct fsck_finding *finding);

/*
 * Demands of a repaired volume that exactly the accused snapshots are marked, that those were
 * harmed and serve nothing wrong, and that all others are whole. Returns how many are left, by any
 * name.
 */
unsigned versions_assert_kept(const struct versions *versions, struct device *device);

#endif
