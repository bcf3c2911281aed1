#include "fs/core/inode.h"

#include <errno.h>

int inode_load(struct buddyfs *fs, uint64_t ino, struct inode *inode)
{
    struct item item;
    int rc =
        ino == UINT64_MAX ? -ENOENT : tree_get(&fs->tree, (struct key){ino, ITEM_INODE}, &item);
    if (rc == 0)
        inode_decode(&item, inode);
    return rc;
}

int inode_load_directory(struct buddyfs *fs, uint64_t ino, struct inode *inode)
{
    int rc = inode_load(fs, ino, inode);
    return rc == 0 && !S_ISDIR(inode->mode) ? -ENOTDIR : rc;
}

int inode_load_regular(struct buddyfs *fs, uint64_t ino, struct inode *inode)
{
    int rc = inode_load(fs, ino, inode);
    if (rc < 0 || S_ISREG(inode->mode))
        return rc;
    return S_ISDIR(inode->mode) ? -EISDIR : -EINVAL;
}

int inode_load_referred(struct buddyfs *fs, uint64_t ino, struct inode *inode)
{
    int rc = inode_load(fs, ino, inode);
    return rc == -ENOENT ? -EIO : rc;
}

int inode_save(struct buddyfs *fs, const struct inode *inode)
{
    struct disk_inode stored;
    inode_encode(inode, &stored);
    return tree_put(&fs->tree, (struct key){inode->ino, ITEM_INODE}, &stored, sizeof stored);
}

int inode_enrol(struct buddyfs *fs, struct inode *inode, uint64_t parent)
{
    struct inode clash;
    if (fs->super.next_inode >= NUMBER_LIMIT)
        return -ENOSPC;
    /* A superblock that undercounts must not make us overwrite a file. */
    int rc = inode_load(fs, fs->super.next_inode, &clash);
    if (rc != -ENOENT)
        return rc < 0 ? rc : -EIO;
    inode->ino = fs->super.next_inode++;
    inode->generation = fs->super.generation + 1;
    inode->nlink = S_ISDIR(inode->mode) ? 2 : 1;
    inode->parent = parent;
    inode->next_position = BUDDYFS_FIRST_ENTRY;
    fs->super.inodes++;
    return 0;
}

void inode_touch(const struct buddyfs *fs, struct inode *inode, unsigned times)
{
    if (fs->verbatim)
        return;
    struct buddyfs_time now = time_now();
    if (times & TOUCH_ATIME)
        inode->atime = now;
    if (times & TOUCH_MTIME)
        inode->mtime = now;
    if (times & TOUCH_CTIME)
        inode->ctime = now;
    if (times & TOUCH_BTIME)
        inode->btime = now;
}
