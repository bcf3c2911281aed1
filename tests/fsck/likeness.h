/* All that a sound volume holds, to hold a damaged or a repaired copy against. */
#ifndef TESTS_LIKENESS_H
#define TESTS_LIKENESS_H

#include "fsck.h"
#include "surgery.h"

enum harm {
    HARM_INODE = 1 << 0,
    HARM_CONTENT = 1 << 1,
    HARM_XATTRS = 1 << 2,
};

struct portrait {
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

struct likeness {
    struct portrait *files; /* by inode number */
    uint64_t count;
    ARRAY(struct naming) names;
};

void likeness_take(struct device *device, struct likeness *likeness);
void likeness_free(struct likeness *likeness);

/* Forgets all harm and all reports. */
void likeness_reset(struct likeness *likeness);

/* Allows the loss of what a structure describes or holds. */
void likeness_harm(struct likeness *likeness, struct device *sound, const struct anatomy *anatomy,
                   const struct organ *organ);

/* A callback for the checker, whose `arg` is the likeness. */
void likeness_report(void *arg, const struct fsck_finding *finding);

/*
 * Demands that whatever a damaged volume serves is right, and that where no leaf is harmed, the
 * checker has accused exactly the bytes that cannot be read.
 */
void likeness_assert_honest(const struct likeness *likeness, struct buddyfs *fs, bool tree_whole);

/* Demands that a repaired volume lacks only what was harmed and reported, and has nothing new. */
void likeness_assert_kept(const struct likeness *likeness, struct device *device);

#endif
