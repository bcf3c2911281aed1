/*
 * Applies sources to a volume that exists, all or nothing (fs/volume/atomic.h). Between
 * import_begin() and import_commit() the importer takes sources and device tables as in a build,
 * and a volume that is closed meanwhile stays as it was.
 */
#ifndef TRANSFER_VOLUME_IMPORT_H
#define TRANSFER_VOLUME_IMPORT_H

#include "transfer/volume/importer.h"

/* The caller fills in the public fields of the importer. */
struct import {
    struct importer importer;
    struct update update;
};

/*
 * With `prunes` there is one source, a tree that goes to the root, and all that it lacks is
 * removed. This and the next return 0 or a negative errno value.
 */
int import_begin(struct import *import, bool prunes);

int import_commit(struct import *import);

void import_free(struct import *import);

#endif
