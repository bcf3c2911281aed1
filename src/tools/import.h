/* Applying content to a volume that is open, all or nothing (fs/volume/atomic.h). */
#ifndef TOOLS_IMPORT_H
#define TOOLS_IMPORT_H

#include "transfer/build/inputs.h"

/* After a failure, closing the handle leaves the volume as it was. */
int import_inputs(struct inputs *inputs, struct buddyfs *fs, bool prunes);

#endif
