#include "fs/inode.h"

#include "fs/buffer.h"

#include <errno.h>

#define RELATIME_SECONDS 86400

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

void inode_stamp(const struct buddyfs *fs, struct inode *inode, unsigned stamps)
{
    if (fs->builder)
        return;
    struct buddyfs_time now = time_now();
    if (stamps & STAMP_ATIME)
        inode->atime = now;
    if (stamps & STAMP_MTIME)
        inode->mtime = now;
    if (stamps & STAMP_CTIME)
        inode->ctime = now;
    if (stamps & STAMP_BTIME)
        inode->btime = now;
}

void inode_report(const struct buddyfs *fs, const struct inode *inode, struct buddyfs_stat *stat)
{
    if (!stat)
        return;
    *stat = (struct buddyfs_stat){
        .ino = inode->ino,
        .mode = inode->mode,
        .nlink = inode->nlink,
        .uid = inode->uid,
        .gid = inode->gid,
        .size = inode->size,
        .allocated = inode->allocated + buffer_adds(fs, inode->ino),
        .major = inode->major,
        .minor = inode->minor,
        .atime = inode->atime,
        .mtime = inode->mtime,
        .ctime = inode->ctime,
        .btime = inode->btime,
    };
}

int buddyfs_stat(struct buddyfs *fs, uint64_t ino, struct buddyfs_stat *stat)
{
    struct inode inode;
    fs_lock(fs);
    int rc = inode_load(fs, ino, &inode);
    if (rc == 0)
        inode_report(fs, &inode, stat);
    fs_unlock(fs);
    return rc;
}

static bool atime_due(const struct buddyfs *fs, const struct inode *inode)
{
    if (!fs_writable(fs) || fs->options.atime == BUDDYFS_NOATIME)
        return false;
    return fs->options.atime == BUDDYFS_STRICTATIME ||
           time_compare(inode->atime, inode->mtime) <= 0 ||
           time_compare(inode->atime, inode->ctime) <= 0 ||
           inode->atime.seconds <= time_now().seconds - RELATIME_SECONDS;
}

/* The read has succeeded whatever happens here. */
static void update_atime(struct buddyfs *fs, uint64_t ino)
{
    struct inode inode = {0};
    if (inode_load(fs, ino, &inode) < 0)
        return;
    inode_stamp(fs, &inode, STAMP_ATIME);
    fs_fail(fs, inode_save(fs, &inode));
    fs_note_change(fs);
}

void inode_end_read(struct buddyfs *fs, const struct inode *inode)
{
    bool due = atime_due(fs, inode);
    /* This needs no new block yet, so it need not wait for a commit that is under way. */
    bool at_once = due && fs_has_room(fs, NEED_LITTLE, 0) && !fs_over_dirty_bound(fs);
    if (at_once)
        update_atime(fs, inode->ino);
    fs_unlock(fs);
    if (!due || at_once)
        return;
    if (fs_enter(fs) == 0 && fs_admit(fs, NEED_RESERVE, 0) >= 0)
        update_atime(fs, inode->ino);
    fs_leave(fs, 0);
}
