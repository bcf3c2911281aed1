/* Operations that follow from a volume's settings, or change them. */
#include "operations.h"

#include "fixture.h"
#include "fs/whole/recompress.h"

void op_recompress(struct workload *work)
{
    const struct model_inode *file = pick_file(work);
    struct codec codec = {(enum compression)pick(work, COMPRESSION_ZSTD + 1), 1};
    if (!file)
        return;
    if (!codec.method || work->setup.tuning.view)
        codec = (struct codec){0};
    judge_result(work, recompress_file(work->fs, file->ino, codec), 0, CHUNK_MAX);
}
