/* All that the public interface shows of a volume, read by brute force. */
#ifndef VERSIONS_LISTING_H
#define VERSIONS_LISTING_H

#include "base/array.h"

#include <buddyfs/buddyfs.h>

struct listed {
    char *path; /* the root's is "/" */
    uint64_t dir;
    struct buddyfs_stat stat;
    uint64_t content, xattrs; /* hashes */
};

typedef ARRAY(struct listed) listing; /* in the order of strcmp() */

listing listing_read(struct buddyfs *fs);
void listing_clear(listing *files);

/* NULL if there is none. */
const struct listed *listing_find(const listing *files, const char *path);

/* Of enum aspect, for two files of one type. */
unsigned listed_aspects(const struct listed *old, const struct listed *new);

/* Also in inode numbers and all times. */
bool listings_equal(const listing *a, const listing *b);

#endif
