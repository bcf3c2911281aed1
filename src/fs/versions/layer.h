/* What a container layer must hold to turn one root of a volume into another. */
#ifndef FS_VERSIONS_LAYER_H
#define FS_VERSIONS_LAYER_H

#include "fs/versions/naming.h"

/*
 * Lists names of the new version once each, in place_order(), with the directories that lead to
 * them and all other names of their files. One with an inode number of 0 is to be whited out.
 * The caller clears the list, also after a failure.
 */
int layer_select(struct versions *versions, place_list *places);

#endif
