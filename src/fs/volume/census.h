/* Which blocks each snapshot has. A node that many roots share is read once or twice in all. */
#ifndef FS_VOLUME_CENSUS_H
#define FS_VOLUME_CENSUS_H

#include "base/array.h"
#include "format/snapshot.h"

struct snapshot_entry {
    struct snapshot is;
    uint64_t own_blocks; /* that deleting it alone would free */
};

struct snapshot_listing {
    ARRAY(struct snapshot_entry) entries; /* oldest first; for free() */
    uint64_t retained_blocks;             /* that deleting all would free */
};

/* Fills an empty listing. Only if asked to `measure` does it commit, and read all the trees. */
int snapshots_list(struct buddyfs *fs, bool measure, struct snapshot_listing *listing);

struct snapshot_totals {
    uint64_t count, retained_blocks;
};

/* Reads the present tree if there are any, and none of theirs. */
int snapshots_total(struct buddyfs *fs, struct snapshot_totals *totals);

/* Finds the oldest snapshot that has the last pinned block. 1, or 0 if there is none. */
int snapshot_find_last(struct buddyfs *fs, struct snapshot *found);

/* The rest is called within a change, with all committed. Readers go on meanwhile. */

/* Finds the oldest snapshot with a block from `end` on. 1, or 0 if none has. */
int snapshot_find_beyond(struct buddyfs *fs, uint64_t end, struct snapshot *found);

/* Adds the blocks of one root to a list. */
int census_add_root(struct buddyfs *fs, const struct super *root, struct runs *blocks);

/* Reads all nodes of a snapshot. */
int census_verify(struct buddyfs *fs, const struct snapshot *snapshot);

/* Lists, united, what the bitmap should have. */
int census_pinned(struct buddyfs *fs, struct runs *pinned);

/* Lists, united, what all other snapshots pin, and that together with the present root's blocks. */
int census_without(struct buddyfs *fs, const struct snapshot *left_out, struct runs *pinned,
                   struct runs *in_use);

#endif
