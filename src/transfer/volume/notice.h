/*
 * What the user must hear of a volume, though no call fails for it. Warnings go to the monitor, and
 * start with `name` unless that is NULL.
 */
#ifndef TRANSFER_VOLUME_NOTICE_H
#define TRANSFER_VOLUME_NOTICE_H

#include <buddyfs/buddyfs.h>

/* What opening has healed or taken on trust: nothing after a clean unmount, and after most crashes.
 */
void notice_recovery(struct buddyfs *fs, const char *name, const struct buddyfs_monitor *monitor);

/* The part of that which concerns a reader too. */
void notice_damage(struct buddyfs *fs, const char *name, const struct buddyfs_monitor *monitor);

/* Free space can be healed at any time. This tells of that once, and gives NULL otherwise. */
const char *notice_take_healing(struct buddyfs *fs);

/* If a change has found the volume full while snapshots hold space, says how much. */
bool notice_full_of_snapshots(struct buddyfs *fs, struct buddyfs_error *hint);

/* volume_close(), with what is left to tell. `lacked_room` if work may have failed for that. */
int notice_close(struct buddyfs *fs, bool lacked_room, const char *name,
                 const struct buddyfs_monitor *monitor, struct buddyfs_error *error);

#endif
