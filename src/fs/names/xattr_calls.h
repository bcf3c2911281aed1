/* Beside the public calls on extended attributes. */
#ifndef FS_NAMES_XATTR_CALLS_H
#define FS_NAMES_XATTR_CALLS_H

#include <buddyfs/buddyfs.h>

/* As buddyfs_xattr_list(), into memory that the caller frees, also after a failure. */
ssize_t volume_xattr_names(struct buddyfs *fs, uint64_t ino, char **names);

#endif
