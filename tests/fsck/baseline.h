/* All that a sound volume holds, to hold a damaged or a repaired copy against. */
#ifndef TESTS_BASELINE_H
#define TESTS_BASELINE_H

#include "check/fsck.h"
#include "raw_image.h"

enum harm {
    HARM_INODE = 1 << 0,
    HARM_CONTENT = 1 << 1,
    HARM_XATTRS = 1 << 2,
};

struct baseline_file {
    struct buddyfs_stat stat; /* zero if there is no such inode */
    uint8_t *content;
    uint64_t xattrs; /* a digest */
    unsigned harm;   /* what the damage may have cost it */
    bool reported;
    ARRAY(struct run) accused; /* bytes that the checker called damaged */
};

struct naming {
    uint64_t dir, position;
    struct buddyfs_entry entry;
    bool harmed;
};

struct baseline {
    struct baseline_file *files; /* by inode number */
    uint64_t count;
    ARRAY(struct naming) names;
};

void baseline_take(struct device *device, struct baseline *baseline);
void baseline_take_root(struct buddyfs *fs, struct baseline *baseline);
void baseline_free(struct baseline *baseline);

/* Forgets all harm and all reports. */
void baseline_reset(struct baseline *baseline);

/* Allows the loss of what a structure describes or holds. */
void baseline_harm(struct baseline *baseline, struct device *sound,
                   const struct inventory *inventory, const struct structure *structure);

/* A callback for the checker, whose `arg` is the baseline. */
void baseline_report(void *arg, const struct fsck_finding *finding);

/*
 * Demands that whatever a damaged volume serves is right, and that where no leaf is harmed, the
 * checker has accused exactly the bytes that cannot be read.
 */
void baseline_assert_honest(const struct baseline *baseline, struct buddyfs *fs, bool tree_whole);

/* Demands that a repaired volume lacks only what was harmed and reported, and has nothing new. */
void baseline_assert_kept(const struct baseline *baseline, struct device *device);

#endif
