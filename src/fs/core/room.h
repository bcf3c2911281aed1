/* Space accounting: what is free, what is promised, and what a transaction may need. */
#ifndef FS_CORE_ROOM_H
#define FS_CORE_ROOM_H

#include "fs/core/fs.h"

/*
 * A change goes in transactions, each of which leaves the volume whole and dirties a bounded number
 * of nodes. Each kind must find room for that bound. One that can leave the tree larger must also
 * leave room for a kind above it in this list, so deleting always works.
 */
enum transaction {
    TX_FINISH, /* a step of deleting an orphan, or clearing a mark */
    TX_UNLINK, /* removing a name, which is the way out of a volume that is too full */
    TX_UPDATE, /* overwriting, truncating, or setting attributes: nothing new is there to stay */
    TX_ADJUST, /* renaming, punching, or moving: a few new items, even on a full volume */
    TX_ADD,    /* a new name, attribute or data */
};

/* The blocks that must be free before such a transaction. */
uint64_t fs_needed_blocks(const struct buddyfs *fs, enum transaction kind);

/* Free blocks that nothing is counting on. */
uint64_t fs_room(const struct buddyfs *fs);

/* Whether a transaction that also takes `blocks` can go ahead as things are. */
bool fs_has_room(const struct buddyfs *fs, enum transaction kind, uint64_t blocks);

/* The same for the host, where a growing image could not take all its space beforehand. */
bool fs_host_has_room(const struct buddyfs *fs, enum transaction kind, uint64_t blocks);

/* The free blocks that a volume needs in order to take this much more file data. */
uint64_t fs_blocks_to_offer(const struct buddyfs *fs, uint64_t data_blocks);

bool fs_over_dirty_bound(const struct buddyfs *fs);

/* The nodes that a change to the reference counts of one mapped extent can dirty. */
uint64_t refcount_worst_nodes(const struct buddyfs *fs);

/* The blocks that data of this length can take, with the nodes that describe it, however scattered
 * they are. */
uint64_t store_worst_case(const struct buddyfs *fs, uint64_t length);

#endif
