/* One directory's entries, compared with its index of names. */
#ifndef CHECK_PASSES_LISTING_H
#define CHECK_PASSES_LISTING_H

#include "check/findings/check.h"

struct indexed {
    uint64_t position, hash;
    bool crowded; /* other positions have the same hash */
};

struct namesake {
    uint64_t position;
    char *name;
};

/* All zeros to begin with, and ready for the next directory after listing_finish(). */
struct listing {
    ARRAY(struct indexed) index;
    size_t matched; /* how much of the index the entries have passed */
    ARRAY(struct namesake) namesakes;
    uint64_t entries, last_position;
    size_t first_finding;
};

/* These take a directory's items in key order. */
void listing_add_index(struct check *check, struct listing *listing, const struct item *item);
void listing_add_entry(struct check *check, struct listing *listing, const struct item *item);

/* `dir` has only its number if the inode is missing. */
void listing_finish(struct check *check, struct listing *listing, const struct inode *dir);

void listing_free(struct listing *listing);

#endif
