/* Asks a mounted filesystem where things lie: BuddyFS by its own ioctls, others by Linux's. */
#ifndef FRAG_MOUNTED_H
#define FRAG_MOUNTED_H

#include "frag/scan.h"

/* Whether a file is on a BuddyFS mount. If so, fills what a scan keeps of the volume. */
bool mounted_is_buddyfs(int descriptor, struct buddyfs_info *volume);

/* Sets the scan's `is_buddyfs` and `volume`. */
int mounted_read_volume(struct scan *scan, int directory);

/* Adds an open file's extents to the scan's last file. -EOPNOTSUPP. */
int mounted_read_extents(struct scan *scan, int file);

/* Fills the scan's layout; from its files alone, if the filesystem does not tell this user. */
int mounted_read_layout(struct scan *scan, int directory);

#endif
