/* What a container layer removes from the layers below it. Its own entries always stay. */
#ifndef TRANSFER_VOLUME_WHITEOUT_H
#define TRANSFER_VOLUME_WHITEOUT_H

#include <buddyfs/buddyfs.h>

#include "base/table.h"

#define WHITEOUT_PREFIX ".wh."

/* Tells the entries of the layer that is being applied from older ones. Starts as zeros. */
struct layer {
    uint64_t first_ino; /* that it has made; 0 before the first */
    struct table
        adopted; /* its names for older inodes: hard links, and directories that it lists */
};

/* Notes an entry of the layer. -ENOMEM. */
int layer_note(struct layer *layer, uint64_t dir, const char *name, uint64_t ino, bool is_new);

void layer_end(struct layer *layer);

bool is_whiteout(const char *name);

/* Removes all below a directory that is not the layer's own. */
int layer_remove_older(const struct layer *layer, struct buddyfs *fs, uint64_t dir);

/* Carries out the whiteout with that name in a directory. Errors are the library's. */
int whiteout_apply(const struct layer *layer, struct buddyfs *fs, uint64_t dir, const char *name);

#endif
