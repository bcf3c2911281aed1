#include "fs/names/name.h"

#include "base/bytes.h"
#include "base/libc.h"
#include "fs/commit/commit.h"
#include "fs/extents/store.h"
#include "fs/file/orphan.h"
#include "fs/file/stat.h"
#include "fs/names/acl.h"
#include "fs/names/unnamed.h"

#include <errno.h>

static int check_proto(const struct inode *proto, const char *target)
{
    if (!mode_valid(proto->mode) || (S_ISLNK(proto->mode) && !target))
        return -EINVAL;
    if (!S_ISLNK(proto->mode))
        return 0;
    return !*target ? -ENOENT : strlen(target) > BUDDYFS_SYMLINK_MAX ? -ENAMETOOLONG : 0;
}

static void inherit_group(const struct inode *dir, struct inode *inode)
{
    if (!(dir->mode & S_ISGID))
        return;
    inode->gid = dir->gid;
    if (S_ISDIR(inode->mode))
        inode->mode |= S_ISGID;
}

static int store_target(struct buddyfs *fs, struct inode *inode, const char *target)
{
    inode->size = strlen(target);
    return store_piece(fs, inode, &(struct piece){.data = target, .length = inode->size});
}

/* Without a spot, the inode starts as an orphan. */
static int create(struct buddyfs *fs, uint64_t dir, struct spot *spot, struct inode *inode,
                  const char *target, struct acl *inherited)
{
    uint64_t blocks = acl_blocks_to_inherit(fs, inherited) +
                      (S_ISLNK(inode->mode) ? store_worst_case(fs, strlen(target)) : 0);
    int rc = transaction_admit(fs, TX_ADD, blocks);
    if (rc < 0 || (rc = inode_enrol(fs, inode, dir)) < 0)
        return rc;
    if (spot)
        spot_hint(fs, spot, inode);
    /* First, so that the items which follow it in the tree are appended. */
    rc = inode_save(fs, inode);
    if (rc == 0 && inherited->size)
        rc = acl_inherit(fs, inode, inherited);
    if (rc == 0 && S_ISLNK(inode->mode))
        rc = store_target(fs, inode, target);
    if (rc == 0 && (inherited->size || S_ISLNK(inode->mode)))
        rc = inode_save(fs, inode);
    if (rc < 0 || !spot)
        return rc < 0 ? rc : name_drop_link(fs, inode);
    rc = spot_set(fs, spot, inode);
    return rc < 0 ? rc : inode_save(fs, spot->dir);
}

int name_make(struct buddyfs *fs, uint64_t dir, const char *name, struct inode *proto,
              const char *target, uint32_t umask)
{
    struct inode parent;
    struct spot spot;
    struct acl inherited = {0};
    int rc = check_proto(proto, target);
    if (rc < 0 || (rc = inode_load_directory(fs, dir, &parent)) < 0 ||
        (name && ((rc = spot_find(fs, &parent, name, &spot)) < 0 ||
                  (rc = spot_check_free(&spot, proto->mode)) < 0)))
        return rc;
    if (!S_ISCHR(proto->mode) && !S_ISBLK(proto->mode))
        proto->major = proto->minor = 0;
    if (!fs->verbatim) {
        inherit_group(&parent, proto);
        if (S_ISLNK(proto->mode))
            proto->mode |= ACCESSPERMS;
        else if ((rc = acl_load_default(fs, dir, &inherited)) == 0 && !inherited.size)
            proto->mode &= ~(umask & ACCESSPERMS);
    }
    if (rc == 0)
        rc = create(fs, dir, name ? &spot : NULL, proto, target, &inherited);
    fs->writers.made[proto->ino % MADE_REMEMBERED] = (struct made){proto->ino, dir};
    acl_clear(&inherited);
    return rc;
}

static int make(struct buddyfs *fs, uint64_t dir, const char *name, const struct buddyfs_new *what,
                struct buddyfs_stat *stat)
{
    if (!bytes_are_zero(what->spare, sizeof what->spare))
        return -EINVAL;
    struct inode inode = {.mode = what->mode,
                          .uid = what->uid,
                          .gid = what->gid,
                          .major = what->major,
                          .minor = what->minor};
    int rc = fs_enter(fs);
    inode_touch(fs, &inode, TOUCH_ALL);
    if (rc == 0 && (rc = name_make(fs, dir, name, &inode, what->target, what->umask)) == 0)
        inode_report(fs, &inode, stat);
    return fs_leave(fs, rc);
}

int buddyfs_make(struct buddyfs *fs, uint64_t dir, const char *name, const struct buddyfs_new *what,
                 struct buddyfs_stat *stat)
{
    return make(fs, dir, name, what, stat);
}

int unnamed_make(struct buddyfs *fs, uint64_t dir, const struct buddyfs_new *what,
                 struct buddyfs_stat *stat)
{
    return S_ISREG(what->mode) ? make(fs, dir, NULL, what, stat) : -EINVAL;
}

static int add_link(struct buddyfs *fs, uint64_t ino, uint64_t dir, const char *name,
                    bool may_adopt, struct inode *inode)
{
    struct inode parent;
    struct spot spot;
    int rc = inode_load_directory(fs, dir, &parent);
    if (rc < 0 || (rc = spot_find(fs, &parent, name, &spot)) < 0 ||
        (rc = spot_check_free(&spot, S_IFREG)) < 0 || (rc = transaction_admit(fs, TX_ADD, 0)) < 0 ||
        (rc = inode_load(fs, ino, inode)) < 0)
        return rc;
    if (S_ISDIR(inode->mode))
        return -EPERM;
    if (inode->nlink == UINT32_MAX)
        return -EMLINK;
    if (!inode->nlink && (rc = may_adopt ? orphan_adopt(fs, ino) : -ENOENT) < 0)
        return rc;
    inode->nlink++;
    inode_touch(fs, inode, TOUCH_CTIME);
    spot_hint(fs, &spot, inode);
    if ((rc = spot_set(fs, &spot, inode)) < 0 || (rc = inode_save(fs, &parent)) < 0)
        return rc;
    return inode_save(fs, inode);
}

static int link_inode(struct buddyfs *fs, uint64_t ino, uint64_t dir, const char *name,
                      bool may_adopt, struct buddyfs_stat *stat)
{
    struct inode inode;
    int rc = fs_enter(fs);
    if (rc == 0 && (rc = add_link(fs, ino, dir, name, may_adopt, &inode)) == 0)
        inode_report(fs, &inode, stat);
    return fs_leave(fs, rc);
}

int buddyfs_link(struct buddyfs *fs, uint64_t ino, uint64_t dir, const char *name,
                 struct buddyfs_stat *stat)
{
    return link_inode(fs, ino, dir, name, false, stat);
}

int unnamed_link(struct buddyfs *fs, uint64_t ino, uint64_t dir, const char *name,
                 struct buddyfs_stat *stat)
{
    return link_inode(fs, ino, dir, name, true, stat);
}

int name_drop_link(struct buddyfs *fs, struct inode *inode)
{
    inode->nlink = S_ISDIR(inode->mode) ? 0 : inode->nlink - 1;
    inode_touch(fs, inode, TOUCH_CTIME);
    return orphan_save_unlinked(fs, inode);
}

static int remove_name(struct buddyfs *fs, uint64_t dir, const char *name, bool directory)
{
    struct inode parent, inode;
    struct spot spot;
    int rc = transaction_admit(fs, TX_UNLINK, 0);
    if (rc < 0 || (rc = inode_load_directory(fs, dir, &parent)) < 0 ||
        (rc = spot_find(fs, &parent, name, &spot)) < 0 || (rc = spot_load(fs, &spot, &inode)) < 0)
        return rc;
    if (directory != S_ISDIR(inode.mode))
        return directory ? -ENOTDIR : -EISDIR;
    if (directory && (rc = directory_check_empty(fs, inode.ino)) < 0)
        return rc;
    if ((rc = spot_clear(fs, &spot)) < 0 || (rc = inode_save(fs, &parent)) < 0 ||
        (rc = name_drop_link(fs, &inode)) < 0)
        return rc;
    return orphan_delete_if_free(fs, &inode);
}

int buddyfs_unlink(struct buddyfs *fs, uint64_t dir, const char *name)
{
    int rc = fs_enter(fs);
    return fs_leave(fs, rc < 0 ? rc : remove_name(fs, dir, name, false));
}

int buddyfs_rmdir(struct buddyfs *fs, uint64_t dir, const char *name)
{
    int rc = fs_enter(fs);
    return fs_leave(fs, rc < 0 ? rc : remove_name(fs, dir, name, true));
}
