#include "check/repair/editor.h"
#include "base/libc.h"
#include "fs/volume/volume.h"

#include <unistd.h>

#define CACHE_BYTES (64 * MIB)

/* Making /lost+found and linking a file into it comes nearest to this. */
#define PATHS_PER_REMEDY 6

int editor_open(struct device *device, const struct super *super, const struct runs *pinned,
                struct buddyfs **opened)
{
    struct buddyfs *fs;
    int rc = fs_create(device, &(struct buddyfs_options){true, .cache_bytes = CACHE_BYTES}, &fs);
    if (rc < 0)
        return rc;
    /* They are united already, so sorting them changes nothing. */
    struct runs used = *pinned;
    fs->super = *super;
    fs->super.detached = true;
    rc = space_derive(fs_space(fs), &(struct slots){device, &fs->super, super->geometry}, &used,
                      fs_group_memory(fs));
    if (rc < 0)
        volume_abandon(fs);
    else
        *opened = fs;
    return rc;
}

int editor_start(struct buddyfs *fs)
{
    return tree_open(&fs->tree, fs->volume->device, &fs->super, fs_space(fs), fs_tree_memory(fs));
}

bool editor_has_room(const struct buddyfs *fs)
{
    uint64_t nodes = fs->tree.dirty_count + PATHS_PER_REMEDY * (fs->super.root_level + 2);
    return space_free_blocks(fs_space(fs)) >= nodes * fs_geometry(fs)->node_blocks;
}

int editor_save(struct buddyfs *fs)
{
    if (!fs->tree.dirty_count)
        return 0;
    fs_lock(fs);
    int rc = tree_write(&fs->tree, &fs->lock);
    fs_unlock(fs);
    tree_advance(&fs->tree, &fs->super);
    return rc;
}

struct inode editor_new_inode(struct buddyfs *fs, uint32_t type)
{
    struct inode root;
    if (inode_load_directory(fs, BUDDYFS_ROOT, &root) < 0)
        root = (struct inode){.uid = geteuid(), .gid = getegid()};
    struct inode inode = {
        .mode = type | (S_ISLNK(type)   ? ACCESSPERMS
                        : S_ISDIR(type) ? S_IRWXU
                                        : S_IRUSR | S_IWUSR),
        .nlink = 1,
        .uid = root.uid,
        .gid = root.gid,
        .next_position = BUDDYFS_FIRST_ENTRY,
    };
    inode_touch(fs, &inode, TOUCH_ALL);
    return inode;
}
