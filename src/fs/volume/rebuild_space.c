#include "fs/volume/rebuild_space.h"
#include "fs/commit/commit.h"

struct collector {
    const struct geometry *geometry;
    struct runs *used;
};

static int collect(void *arg, struct node node, bool dirty)
{
    const struct collector *collector = arg;
    int rc = 0;
    for (unsigned i = 0; rc == 0 && !dirty && i < collector->geometry->node_blocks; i++)
        rc = runs_add(collector->used, (struct run){node_block(node, i), 1});
    for (unsigned index = 0; rc == 0 && !node_level(node) && index < node_count(node); index++) {
        struct item item = node_item(node, index);
        struct extent extent;
        if (item.key.type != ITEM_EXTENT)
            continue;
        extent_decode(&item, &extent);
        rc = runs_add(collector->used, extent_run(collector->geometry, &extent));
    }
    return rc;
}

int volume_used_blocks(struct buddyfs *fs, struct runs *used)
{
    int rc = tree_walk(&fs->tree, collect, &(struct collector){fs_geometry(fs), used});
    return rc == 0 && fs_has_shared(fs) ? runs_unite(used, NULL) : rc;
}

int volume_rebuild_space(struct buddyfs *fs, const struct geometry *geometry)
{
    struct runs used = {0};
    int rc = volume_used_blocks(fs, &used);
    if (rc == 0) {
        space_close(fs_space(fs));
        rc = space_derive(fs_space(fs), &(struct slots){fs->volume->device, &fs->super, *geometry},
                          &used, fs_group_memory(fs));
    }
    runs_clear(&used);
    return fs_fail(fs, rc);
}

int volume_attach(struct buddyfs *fs)
{
    fs->super.detached = false;
    return fs_commit_anyway(fs);
}
