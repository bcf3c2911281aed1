/* Keeping the device of an open volume complete and still, so that it can be copied. */
#ifndef FS_VOLUME_FREEZE_H
#define FS_VOLUME_FREEZE_H

#include <buddyfs/buddyfs.h>

/*
 * Commits, and makes every change wait until the same thread calls volume_thaw(), which it must do
 * unless this fails. Reads go on, and their access times wait too.
 */
int volume_freeze(struct buddyfs *fs);
void volume_thaw(struct buddyfs *fs);

#endif
