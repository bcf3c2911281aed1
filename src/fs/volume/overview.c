#include "fs/volume/overview.h"

#include "format/refcounts.h"
#include "fs/core/fs.h"
#include "fs/volume/volume.h"
#include "tree/cursor.h"

int volume_saved_blocks(struct buddyfs *fs, uint64_t *blocks)
{
    struct cursor cursor = cursor_over_kind(&fs->tree, OBJECT_VOLUME, ITEM_REFCOUNTS);
    int rc = 0;
    *blocks = 0;
    fs_lock(fs);
    while (fs_has_shared(fs) && (rc = cursor_next(&cursor)) > 0) {
        struct refcounts counts;
        refcounts_decode(&cursor.item, &counts);
        for (size_t i = 0; i < REFCOUNT_BLOCKS; i++)
            *blocks += counts.others[i];
    }
    fs_unlock(fs);
    return rc;
}

int volume_overview(struct buddyfs *fs, struct overview *overview)
{
    int rc = volume_class_stats(fs, overview->classes);
    buddyfs_info(fs, &overview->info);
    overview->view = view_status(fs);
    if (rc == 0)
        rc = snapshots_total(fs, &overview->snapshots);
    return rc < 0 ? rc : volume_saved_blocks(fs, &overview->saved_blocks);
}
