#include "fs/volume/overview.h"

#include "format/refcounts.h"
#include "fs/core/fs.h"
#include "fs/volume/volume.h"

int volume_saved_blocks(struct buddyfs *fs, uint64_t *blocks)
{
    struct item item;
    int rc = 0;
    *blocks = 0;
    fs_lock(fs);
    for (struct key key = refcounts_key(0);
         fs_has_shared(fs) &&
         (rc = tree_next(&fs->tree, key, refcounts_key(UINT64_MAX), &item)) > 0;
         key = key_after(item.key)) {
        struct refcounts counts;
        refcounts_decode(&item, &counts);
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
    return rc < 0 ? rc : volume_saved_blocks(fs, &overview->saved_blocks);
}
