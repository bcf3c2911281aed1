/*
 * Changing a damaged volume's tree without touching anything that its superblock leads to. New
 * nodes go to blocks that are not pinned, no block is ever freed, and the superblock that results
 * exists in memory only.
 */
#ifndef CHECK_REPAIR_EDITOR_H
#define CHECK_REPAIR_EDITOR_H

#include "check/findings/check.h"
#include "fs/core/inode.h"

/* A handle for the library's inner functions. It must never commit; volume_abandon() ends it. */
int editor_open(struct device *device, const struct super *super, const struct runs *pinned,
                struct buddyfs **opened);

/* Takes up the tree that the handle's superblock points to. */
int editor_start(struct buddyfs *fs);

/* Whether one more remedy is sure to find blocks for its nodes. */
bool editor_has_room(const struct buddyfs *fs);

/* Writes the changed nodes, and points the handle's superblock to them. */
int editor_save(struct buddyfs *fs);

/* A private inode for the owner of the root directory, with its times set. */
struct inode editor_new_inode(struct buddyfs *fs, uint32_t type);

/* Builds a new tree above the check's pieces, and points the handle's superblock to it. */
int rebuild_tree(struct buddyfs *fs, const struct check *check);

/* The same for the catalog, from the check's records. */
int rebuild_catalog(struct buddyfs *fs, const struct check *check);

#endif
