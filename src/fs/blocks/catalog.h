/*
 * The catalog of a volume's snapshots; see format/snapshot.h. Ordinary commits only read it. It is
 * used within a change, or by a handle that nobody else has.
 */
#ifndef FS_BLOCKS_CATALOG_H
#define FS_BLOCKS_CATALOG_H

#include "base/array.h"
#include "format/snapshot.h"
#include "fs/core/fs.h"

typedef ARRAY(struct snapshot) snapshot_list;

/* Takes up the catalog that fs->super points to. If there is none, `create` makes an empty one. */
int catalog_open(struct buddyfs *fs, bool create);
void catalog_close(struct buddyfs *fs);

/* Adds all snapshots to an empty list, oldest first. */
int catalog_list(struct buddyfs *fs, snapshot_list *list);

/* -ENOENT. */
int catalog_lookup(struct buddyfs *fs, const char *name, struct snapshot *snapshot);

/* Adds or replaces the snapshot of that number. */
int catalog_put(struct buddyfs *fs, const struct snapshot *snapshot);
int catalog_drop(struct buddyfs *fs, const struct snapshot *snapshot);

/* Finds the first pinned blocks of `run`; more may follow at once. 1, or 0 if there are none. */
int catalog_find_pinned(struct buddyfs *fs, struct run run, struct run *stretch);

/* Adds all pinned blocks to a list. */
int catalog_list_pinned(struct buddyfs *fs, struct runs *runs);

/* Pins exactly these united runs. */
int catalog_set_pinned(struct buddyfs *fs, const struct runs *runs);

/* The most nodes that the catalog gains from pinning those runs and adding one snapshot. */
int catalog_growth(struct buddyfs *fs, const struct runs *runs, uint64_t *nodes);

/* For a commit: writes what has changed, and points fs->super to it. An empty catalog goes. */
int catalog_write(struct buddyfs *fs);

#endif
