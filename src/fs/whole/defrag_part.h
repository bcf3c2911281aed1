/* Defragmenting one file, or those below a directory. Nothing else moves; see fs/whole/defrag.h. */
#ifndef FS_WHOLE_DEFRAG_PART_H
#define FS_WHOLE_DEFRAG_PART_H

#include "fs/whole/defrag.h"

struct part;

/* Takes no lock. -EIO if anything is damaged, -ENOENT. */
int part_plan(struct buddyfs *fs, uint64_t ino, struct part **planned);

/* Within a change: moves about `most` bytes. 1 while there is more, and 0 once all is committed. */
int part_step(struct part *part, uint64_t most, struct defrag_progress *progress);

void part_free(struct part *part);

#endif
