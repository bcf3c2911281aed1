/* Asks a mounted filesystem where things lie: BuddyFS by its own ioctls, others by Linux's. */
#ifndef LAB_MOUNTED_H
#define LAB_MOUNTED_H

#include "lab/survey.h"

/* Whether a file is on a BuddyFS mount. If so, fills what a survey keeps of the volume. */
bool mounted_is_buddyfs(int descriptor, struct buddyfs_info *volume);

/* Sets the survey's `is_buddyfs` and `volume`. */
int mounted_read_volume(struct survey *survey, int directory);

/* Adds an open file's extents to the survey's last file. -EOPNOTSUPP. */
int mounted_read_extents(struct survey *survey, int file);

/* Fills the survey's layout; from its files alone, if the filesystem does not tell this user. */
int mounted_read_layout(struct survey *survey, int directory);

#endif
