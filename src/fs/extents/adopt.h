/*
 * Homes (space/homes.h) are not stored, but a file's extents give them back: a hole belongs behind
 * the extent before it, or in front of the one after it. Ranges of a file are in blocks here.
 */
#ifndef FS_EXTENTS_ADOPT_H
#define FS_EXTENTS_ADOPT_H

#include "fs/core/inode.h"

/* The blocks of a file that an extent covers, and where the first of them lies. */
struct mapping {
    struct run blocks;
    uint64_t address; /* 0 if the extent is inline, compressed or shared */
};

/* The first extent that ends after `block`, and the last that starts before it. 1, or 0 if none. */
int mapping_from(struct buddyfs *fs, uint64_t ino, uint64_t block, struct mapping *mapping);
int mapping_before(struct buddyfs *fs, uint64_t ino, uint64_t block, struct mapping *mapping);

/* Whether a file of `size` blocks has enough data to deserve a home for all of it. */
bool adopt_is_filling(const struct geometry *geometry, uint64_t data, uint64_t size);

struct adoption {
    uint64_t ino;
    struct run range;      /* which has no home */
    uint64_t extents_left; /* to look at */
    bool broken;           /* result: when it is filled, the range will not be in one run */
};

/* Makes homes of the free blocks where the holes of a range belong. */
int adopt_homes(struct buddyfs *fs, struct adoption *adoption);

/* The same for a range that is shared, if copies of other parts of it leave room for `blocks`. */
int adopt_copies(struct buddyfs *fs, uint64_t ino, struct run range, struct run blocks);

/*
 * The first time that it is called, does so for the newest files, lest other data take their place
 * before they are resumed. What cannot be read is passed over.
 */
void adopt_unfinished_files(struct buddyfs *fs);

#endif
