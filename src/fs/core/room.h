/* Space accounting: what is free, what is promised, and what a transaction may need. */
#ifndef FS_CORE_ROOM_H
#define FS_CORE_ROOM_H

#include "fs/core/fs.h"

/*
 * A change goes in transactions, each of which leaves the volume whole and dirties a bounded number
 * of nodes. Blocks for one transaction are kept back from everything else, so that deleting always
 * works. The values are what must be free beforehand, in quarters of such a transaction.
 */
enum transaction {
    TX_FINISH = 2, /* finishes with an orphan or a mark: adds no item, and dirties few nodes */
    TX_UNLINK = 3, /* removes a name, which is the way out of a volume that is too full */
    TX_UPDATE = 4, /* frees about as much as it takes */
    TX_ADJUST = 6, /* should work on a full volume, but could use up the reserve if repeated */
    TX_ADD = 12,
};

#define NEED_UNIT 4 /* the need that equals the nodes of one transaction */

uint64_t fs_needed_blocks(const struct buddyfs *fs, enum transaction kind);

/* Free blocks that nothing is counting on. */
uint64_t fs_room(const struct buddyfs *fs);

/* Whether a transaction that also takes `blocks` can go ahead as things are. */
bool fs_has_room(const struct buddyfs *fs, enum transaction kind, uint64_t blocks);

/* The free blocks that a volume needs in order to take this much more file data. */
uint64_t fs_blocks_to_offer(const struct buddyfs *fs, uint64_t data_blocks);

bool fs_over_dirty_bound(const struct buddyfs *fs);

/* The nodes that a change to the reference counts of one mapped extent can dirty. */
uint64_t refcount_worst_nodes(const struct buddyfs *fs);

/* The blocks that data of this length can take, with the nodes that describe it, however scattered
 * they are. */
uint64_t store_worst_case(const struct buddyfs *fs, uint64_t length);

#endif
