#include "fs/file/stat.h"

#include "fs/commit/commit.h"
#include "fs/extents/buffer.h"

#define RELATIME_SECONDS 86400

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
    if (!fs_writable(fs) || fs->frozen || fs->options.atime == BUDDYFS_NOATIME)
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
    uint64_t changes = fs->tree.changes;
    inode_touch(fs, &inode, TOUCH_ATIME);
    fs_fail(fs, inode_save(fs, &inode));
    fs->excused_changes += fs->tree.changes - changes;
    fs_note_change(fs);
}

void inode_end_read(struct buddyfs *fs, const struct inode *inode)
{
    bool due = atime_due(fs, inode);
    /* This needs no new block yet, so it need not wait for a commit that is under way. */
    bool at_once = due && fs_has_room(fs, TX_ADJUST, 0) && !fs_over_dirty_bound(fs);
    if (at_once)
        update_atime(fs, inode->ino);
    fs_unlock(fs);
    if (!due || at_once)
        return;
    if (fs_enter(fs) == 0 && transaction_admit(fs, TX_UPDATE, 0) >= 0)
        update_atime(fs, inode->ino);
    fs_leave(fs, 0);
}
