/* Operations on modes, owners, times, extended attributes and ACLs. */
#include "base/libc.h"
#include "operations.h"

#include "base/arith.h"
#include "format/format.h"

#include <errno.h>

static struct buddyfs_time pick_time(struct workload *work)
{
    int64_t seconds = (int64_t)random_next(&work->random);
    return (struct buddyfs_time){seconds, (uint32_t)pick(work, NANOSECONDS)};
}

static void set_mode(struct model_inode *inode, uint32_t mode, uint32_t bits)
{
    inode->mode = (inode->mode & ~bits) | (mode & bits);
    inode->acl[ACCESS_ACL].mode = inode->mode & ACCESSPERMS;
}

void op_set(struct workload *work)
{
    struct model_inode *inode = pick_inode(work, 0);
    unsigned fields = (unsigned)pick(work, 2 * BUDDYFS_SET_BTIME) & ~(unsigned)BUDDYFS_SET_SIZE;
    if (one_in(work, 8))
        fields |= one_in(work, 2) ? BUDDYFS_SET_ATIME_NOW : BUDDYFS_SET_MTIME_NOW;
    struct buddyfs_stat wanted = {.mode = (uint32_t)random_next(&work->random)};
    wanted.uid = (uint32_t)random_next(&work->random);
    wanted.gid = (uint32_t)random_next(&work->random);
    wanted.atime = wanted.mtime = pick_time(work);
    wanted.ctime = wanted.btime = pick_time(work);
    struct buddyfs_stat stat = wanted;
    if (!judge_result(work, buddyfs_set(work->fs, inode->ino, fields, &stat), 0, NEEDS_NO_ROOM))
        return;
    set_mode(inode, wanted.mode, fields & BUDDYFS_SET_MODE ? ALLPERMS : 0);
    if (fields & BUDDYFS_SET_UID)
        inode->uid = wanted.uid;
    if (fields & BUDDYFS_SET_GID)
        inode->gid = wanted.gid;
    if (fields & BUDDYFS_SET_MTIME) {
        inode->mtime = wanted.mtime;
        inode->mtime_known = true;
    }
    if (fields & BUDDYFS_SET_MTIME_NOW)
        inode->mtime_known = false;
    if (fields & BUDDYFS_SET_BTIME) {
        inode->btime = wanted.btime;
        inode->btime_known = true;
    }
}

void op_set_xattr(struct workload *work)
{
    struct model_inode *inode = pick_inode(work, 0);
    unsigned name = (unsigned)pick(work, MODEL_XATTRS);
    unsigned flags = one_in(work, 4) ? 1 + (unsigned)pick(work, 2) : 0;
    size_t size = one_in(work, 10) ? BUDDYFS_XATTR_MAX : pick_size(work, BUDDYFS_XATTR_MAX) - 1;
    struct span value = {0, size, pick_bytes(work, size)};
    int expected = inode->xattr[name].bytes ? (flags & BUDDYFS_XATTR_CREATE ? -EEXIST : 0)
                                            : (flags & BUDDYFS_XATTR_REPLACE ? -ENODATA : 0);
    int rc = buddyfs_xattr_set(work->fs, inode->ino, model_xattr_name(name).text, value.bytes, size,
                               flags);
    /* At worst, each item of the value gets a node to itself. */
    uint64_t room = size / ITEM_VALUE_MAX * max64(work->setup.format.block_size, 4 * KIB);
    if (judge_result(work, rc, expected, room))
        inode->xattr[name] = value;
}

void op_remove_xattr(struct workload *work)
{
    struct model_inode *inode;
    unsigned name, tries = 0;
    do {
        inode = pick_inode(work, 0);
        name = (unsigned)pick(work, MODEL_XATTRS);
    } while (!inode->xattr[name].bytes && ++tries < 20);
    int rc = buddyfs_xattr_remove(work->fs, inode->ino, model_xattr_name(name).text);
    if (judge_result(work, rc, inode->xattr[name].bytes ? 0 : -ENODATA, NEEDS_NO_ROOM))
        inode->xattr[name] = (struct span){0};
}

void op_set_acl(struct workload *work)
{
    enum acl_kind kind = (enum acl_kind)pick(work, ACL_KINDS);
    struct model_inode *inode =
        pick_inode(work, kind == DEFAULT_ACL && !one_in(work, 8) ? S_IFDIR : 0);
    uint64_t bits = random_next(&work->random);
    struct model_acl acl = {true, !one_in(work, 4), bits & ACCESSPERMS, bits >> 9 & S_IRWXO,
                            bits >> 12 & S_IRWXO};
    uint8_t bytes[MODEL_ACL_BYTES];
    size_t size = model_acl_encode(&acl, bytes);
    int expected = kind == DEFAULT_ACL && !S_ISDIR(inode->mode) ? -EACCES : 0;
    int rc = buddyfs_xattr_set(work->fs, inode->ino, model_acl_name(kind), bytes, size, 0);
    if (!judge_result(work, rc, S_ISLNK(inode->mode) ? -EOPNOTSUPP : expected, 0))
        return;
    /* An access ACL that says no more than the mode is not kept. */
    acl.present = acl.extended || kind == DEFAULT_ACL;
    inode->acl[kind] = acl;
    if (kind == ACCESS_ACL)
        set_mode(inode, acl.mode, ACCESSPERMS);
}
