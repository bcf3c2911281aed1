#include "fs/volume/rebuild_space.h"
#include "fs/commit/commit.h"

struct collector {
    const struct geometry *geometry;
    struct runs *held;
};

static int collect(void *arg, struct node node, bool dirty)
{
    const struct collector *collector = arg;
    int rc = 0;
    for (unsigned i = 0; rc == 0 && !dirty && i < collector->geometry->node_blocks; i++)
        rc = runs_add(collector->held, (struct run){node_block(node, i), 1});
    for (unsigned slot = 0; rc == 0 && !node_level(node) && slot < node_count(node); slot++) {
        struct item item = node_item(node, slot);
        struct extent extent;
        if (item.key.type != ITEM_EXTENT)
            continue;
        extent_decode(&item, &extent);
        rc = runs_add(collector->held, extent_run(collector->geometry, &extent));
    }
    return rc;
}

int volume_held_blocks(struct buddyfs *fs, struct runs *held)
{
    int rc = tree_walk(&fs->tree, collect, &(struct collector){fs_geometry(fs), held});
    return rc == 0 && fs_has_shared(fs) ? runs_unite(held, NULL) : rc;
}

int volume_rebuild_space(struct buddyfs *fs, const struct geometry *geometry)
{
    struct runs held = {0};
    int rc = volume_held_blocks(fs, &held);
    if (rc == 0) {
        space_close(&fs->space);
        rc = space_derive(&fs->space, &(struct slots){fs->device, &fs->super, *geometry}, &held,
                          fs_group_memory(fs));
    }
    runs_clear(&held);
    return fs_fail(fs, rc);
}

int volume_attach(struct buddyfs *fs)
{
    fs->super.detached = false;
    return fs_commit_anyway(fs);
}
