/* How much of the tree it takes to read the files below a directory. */
#ifndef FS_VOLUME_METADATA_READS_H
#define FS_VOLUME_METADATA_READS_H

#include <buddyfs/buddyfs.h>

/*
 * Commits, and counts the nodes that hold the names, inodes and extents below `dir`, and those on
 * the way to them. That is what a reader fetches whose cache starts empty and loses nothing.
 */
int volume_metadata_reads(struct buddyfs *fs, uint64_t dir, uint64_t *reads);

#endif
