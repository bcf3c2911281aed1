#include "fs/file/stat.h"

#include "fs/commit/commit.h"
#include "fs/core/atime.h"
#include "fs/extents/buffer.h"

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
        .atime = atime_of(fs, inode),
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

/* The read has succeeded whatever happens here. */
void inode_end_read(struct buddyfs *fs, const struct inode *inode)
{
    if (atime_note(fs, inode) && fs_try_enter(fs)) {
        if (fs_writable(fs))
            (void)transaction_admit(fs, TX_UPDATE, 0);
        fs_end_change(fs, 0);
        fs->failure_untold = fs->failure;
    }
    fs_unlock(fs);
}
