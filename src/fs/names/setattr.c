/* Setting an inode's mode, owner, size and times. */
#include "base/libc.h"
#include "fs/commit/commit.h"
#include "fs/file/stat.h"
#include "fs/file/truncate.h"
#include "fs/names/acl.h"
#include "fs/names/xattr.h"

#include <errno.h>

#define FIELDS_KNOWN (2 * BUDDYFS_SET_MTIME_NOW - 1)

static bool request_valid(unsigned fields, const struct buddyfs_stat *stat)
{
    return fields <= FIELDS_KNOWN && (!(fields & BUDDYFS_SET_ATIME) || time_valid(stat->atime)) &&
           (!(fields & BUDDYFS_SET_MTIME) || time_valid(stat->mtime)) &&
           (!(fields & BUDDYFS_SET_CTIME) || time_valid(stat->ctime)) &&
           (!(fields & BUDDYFS_SET_BTIME) || time_valid(stat->btime));
}

static void set_times(const struct buddyfs *fs, struct inode *inode, unsigned fields,
                      const struct buddyfs_stat *stat)
{
    bool atime_now = fields & BUDDYFS_SET_ATIME_NOW, mtime_now = fields & BUDDYFS_SET_MTIME_NOW;
    inode_touch(fs, inode,
                TOUCH_CTIME | (atime_now ? TOUCH_ATIME : 0) |
                    (mtime_now || fields & BUDDYFS_SET_SIZE ? TOUCH_MTIME : 0));
    if (fields & BUDDYFS_SET_ATIME && !atime_now)
        inode->atime = stat->atime;
    if (fields & BUDDYFS_SET_MTIME && !mtime_now)
        inode->mtime = stat->mtime;
    if (fields & BUDDYFS_SET_CTIME)
        inode->ctime = stat->ctime;
    if (fields & BUDDYFS_SET_BTIME)
        inode->btime = stat->btime;
}

static int set(struct buddyfs *fs, uint64_t ino, unsigned fields, struct buddyfs_stat *stat)
{
    struct inode inode;
    bool resize = fields & BUDDYFS_SET_SIZE;
    struct xattr acl = {0};
    int rc = fields & BUDDYFS_SET_MODE ? xattr_find(fs, ino, XATTR_ACL_ACCESS, &acl) : 0;
    if (rc < 0 || (rc = transaction_admit(fs, TX_UPDATE, xattr_blocks(fs, acl.size))) < 0 ||
        (rc = (resize ? inode_load_regular : inode_load)(fs, ino, &inode)) < 0)
        return rc;
    if (fields & BUDDYFS_SET_MODE) {
        inode.mode = (inode.mode & S_IFMT) | (stat->mode & ALLPERMS);
        if ((rc = acl_follow_mode(fs, &inode)) < 0)
            return rc;
    }
    if (fields & BUDDYFS_SET_UID)
        inode.uid = stat->uid;
    if (fields & BUDDYFS_SET_GID)
        inode.gid = stat->gid;
    set_times(fs, &inode, fields, stat);
    rc = resize ? truncate_file(fs, &inode, stat->size) : inode_save(fs, &inode);
    if (rc == 0)
        inode_report(fs, &inode, stat);
    return rc;
}

int buddyfs_set(struct buddyfs *fs, uint64_t ino, unsigned fields, struct buddyfs_stat *stat)
{
    if (!request_valid(fields, stat))
        return -EINVAL;
    if (fields & BUDDYFS_SET_SIZE && stat->size > BUDDYFS_FILE_MAX)
        return -EFBIG;
    int rc = fs_enter(fs);
    return fs_leave(fs, rc < 0 ? rc : set(fs, ino, fields, stat));
}
