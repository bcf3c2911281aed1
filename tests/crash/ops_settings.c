/* Operations that follow from a volume's settings, or change them. */
#include "operations.h"

#include "fixture.h"
#include "fs/whole/recompress.h"
#include "fs/whole/resize.h"

void op_recompress(struct workload *work)
{
    const struct model_inode *file = pick_file(work);
    struct codec codec = {(enum compression)pick(work, COMPRESSION_ZSTD + 1), 1};
    if (!file)
        return;
    if (!codec.method)
        codec = (struct codec){0};
    judge_result(work, recompress_file(work->fs, file->ino, codec), 0, CHUNK_MAX);
}

/* Another thread may have made it larger still. */
void op_enlarge(struct workload *work)
{
    struct buddyfs_info before = fixture_info(work->fs);
    uint64_t size = before.blocks * before.block_size + pick_size(work, MIB);
    int rc = volume_enlarge(work->fs, size, NULL);
    judge_result(work, rc == -EBUSY && work->in_company ? 0 : rc, 0, NEEDS_NO_ROOM);
}
