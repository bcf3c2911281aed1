/* Applying content to a volume that exists, all or nothing (fs/volume/atomic.h). */
#ifndef TRANSFER_BUILD_IMPORT_H
#define TRANSFER_BUILD_IMPORT_H

#include "transfer/build/inputs.h"

/*
 * With `prunes`, all that the inputs lack is removed. After a failure the handle is good only for
 * closing, which leaves the volume as it was.
 */
int import_inputs(struct inputs *inputs, struct buddyfs *fs, bool prunes);

#endif
