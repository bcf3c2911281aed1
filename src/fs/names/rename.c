/* Renaming, in one transaction: everything is checked before anything changes. */
#include "fs/commit/commit.h"
#include "fs/file/orphan.h"
#include "fs/names/name.h"

#include <errno.h>

struct rename {
    struct buddyfs *fs;
    unsigned flags;
    struct inode dirs[2]; /* the second is unused if both names are in one directory */
    struct spot from, to;
    struct inode moved, target;
    bool has_target;
};

static bool flags_valid(unsigned flags)
{
    return flags == BUDDYFS_RENAME_EXCHANGE ||
           !(flags & ~(unsigned)(BUDDYFS_RENAME_NOREPLACE | BUDDYFS_RENAME_WHITEOUT));
}

static int find_both(struct rename *rename, uint64_t from_dir, const char *from_name,
                     uint64_t to_dir, const char *to_name)
{
    struct buddyfs *fs = rename->fs;
    struct inode *from = &rename->dirs[0], *to = &rename->dirs[from_dir != to_dir];
    int rc = inode_load_directory(fs, from_dir, from);
    if (rc < 0 || (rc = inode_load_directory(fs, to_dir, to)) < 0 ||
        (rc = spot_find(fs, from, from_name, &rename->from)) < 0 ||
        (rc = spot_find(fs, to, to_name, &rename->to)) < 0 ||
        (rc = spot_load(fs, &rename->from, &rename->moved)) < 0)
        return rc;
    rename->has_target = rename->to.position;
    return rename->has_target ? spot_load(fs, &rename->to, &rename->target) : 0;
}

/* 1 if `dir` is `ancestor` or lies below it. */
static int lies_below(struct buddyfs *fs, const struct inode *dir, const struct inode *ancestor)
{
    struct inode at = *dir;
    uint64_t landmark = 0; /* moved at every power of two, which finds a loop in a damaged image */
    for (uint64_t steps = 1; S_ISDIR(ancestor->mode) && at.ino != BUDDYFS_ROOT; steps++) {
        if (at.ino == ancestor->ino)
            return 1;
        if (at.ino == landmark)
            return -EIO;
        if (!(steps & (steps - 1)))
            landmark = at.ino;
        int rc = inode_load_referred(fs, at.parent, &at);
        if (rc < 0)
            return rc;
    }
    return 0;
}

static int check_ancestry(struct rename *rename)
{
    if (rename->from.dir == rename->to.dir)
        return 0;
    int rc = lies_below(rename->fs, rename->to.dir, &rename->moved);
    if (rc != 0 || !rename->has_target)
        return rc > 0 ? -EINVAL : rc;
    rc = lies_below(rename->fs, rename->from.dir, &rename->target);
    if (rc > 0)
        return rename->flags & BUDDYFS_RENAME_EXCHANGE ? -EINVAL : -ENOTEMPTY;
    return rc;
}

static int check(struct rename *rename)
{
    bool exchange = rename->flags & BUDDYFS_RENAME_EXCHANGE;
    int rc = 0;
    if (!rename->has_target)
        rc = exchange ? -ENOENT : spot_check_free(&rename->to, rename->moved.mode);
    else if (rename->flags & BUDDYFS_RENAME_NOREPLACE)
        rc = -EEXIST;
    if (rc < 0 || (rc = check_ancestry(rename)) < 0 || !rename->has_target || exchange ||
        rename->target.ino == rename->moved.ino)
        return rc;
    if (S_ISDIR(rename->moved.mode) != S_ISDIR(rename->target.mode))
        return S_ISDIR(rename->moved.mode) ? -ENOTDIR : -EISDIR;
    return S_ISDIR(rename->target.mode) ? directory_check_empty(rename->fs, rename->target.ino) : 0;
}

static int move_to(struct buddyfs *fs, struct spot *spot, struct inode *inode)
{
    inode->parent = spot->dir->ino;
    inode_touch(fs, inode, TOUCH_CTIME);
    spot_hint(fs, spot, inode);
    int rc = spot_set(fs, spot, inode);
    return rc < 0 ? rc : inode_save(fs, inode);
}

/* Deals with the old name. */
static int leave_behind(struct rename *rename)
{
    struct buddyfs *fs = rename->fs;
    if (rename->flags & BUDDYFS_RENAME_EXCHANGE)
        return move_to(fs, &rename->from, &rename->target);
    if (!(rename->flags & BUDDYFS_RENAME_WHITEOUT))
        return rename->from.position ? spot_clear(fs, &rename->from) : 0;
    struct inode whiteout = {.mode = S_IFCHR, .uid = rename->moved.uid, .gid = rename->moved.gid};
    int rc = inode_enrol(fs, &whiteout, 0);
    inode_touch(fs, &whiteout, TOUCH_ALL);
    return rc < 0 ? rc : move_to(fs, &rename->from, &whiteout);
}

/* Or else a program that renames each file as it lists them would never reach the end. */
static bool keeps_position(const struct rename *rename)
{
    return rename->from.dir == rename->to.dir && !rename->has_target &&
           !(rename->flags & BUDDYFS_RENAME_WHITEOUT);
}

static int carry_out(struct rename *rename)
{
    struct buddyfs *fs = rename->fs;
    if (rename->has_target && rename->target.ino == rename->moved.ino)
        return 0;
    int rc = keeps_position(rename) ? spot_hand_over(fs, &rename->from, &rename->to) : 0;
    if (rc < 0 || (rc = move_to(fs, &rename->to, &rename->moved)) < 0 ||
        (rc = leave_behind(rename)) < 0 || (rc = inode_save(fs, rename->from.dir)) < 0 ||
        (rc = inode_save(fs, rename->to.dir)) < 0)
        return rc;
    if (!rename->has_target || rename->flags & BUDDYFS_RENAME_EXCHANGE)
        return 0;
    rc = name_drop_link(fs, &rename->target);
    return rc < 0 ? rc : orphan_delete_if_free(fs, &rename->target);
}

int buddyfs_rename(struct buddyfs *fs, uint64_t from_dir, const char *from_name, uint64_t to_dir,
                   const char *to_name, unsigned flags)
{
    struct rename rename = {fs, flags};
    if (!flags_valid(flags))
        return -EINVAL;
    int rc = fs_enter(fs);
    if (rc == 0 &&
        (rc = transaction_admit(fs, flags & BUDDYFS_RENAME_WHITEOUT ? TX_ADD : TX_ADJUST, 0)) >=
            0 &&
        (rc = find_both(&rename, from_dir, from_name, to_dir, to_name)) == 0 &&
        (rc = check(&rename)) == 0)
        rc = carry_out(&rename);
    return fs_leave(fs, rc);
}
