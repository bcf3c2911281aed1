/* Operations on names. */
#include "base/libc.h"
#include "operations.h"

#include "base/arith.h"
#include "fs/names/unnamed.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#define NAMES 30
#define FEW_INODES 10

struct place {
    struct model_inode *dir;
    unsigned name;
    struct model_inode *inode; /* NULL if the name is not there */
};

static struct place place_at(const struct model *model, uint64_t dir, unsigned name)
{
    const struct model_entry *entry = model_entry(model, dir, name);
    return (struct place){model_inode(model, dir), name,
                          entry ? model_inode(model, entry->ino) : NULL};
}

/* A name that is probably free, or probably taken; now and then in what is no directory. */
static struct place pick_place(struct workload *work, bool taken)
{
    const struct model *model = work->model;
    if (taken && model->entry_count && !one_in(work, 10)) {
        const struct model_entry *entry = &model->entries[pick(work, model->entry_count)];
        return place_at(model, entry->dir, entry->name);
    }
    uint64_t dir = pick_inode(work, one_in(work, 30) ? 0 : S_IFDIR)->ino;
    return place_at(model, dir, (unsigned)pick(work, NAMES));
}

static bool model_full(const struct model *model)
{
    return model->inode_count == MODEL_INODES || model->entry_count == MODEL_ENTRIES;
}

static bool has_enough_inodes(const struct workload *work)
{
    return model_full(work->model) ||
           (work->setup.few_files && work->model->inode_count >= FEW_INODES);
}

/* Other threads take numbers too, so in company the volume says which it is. */
static struct model_inode *add_inode(struct workload *work, uint32_t mode, uint64_t ino)
{
    judge(work, work->error || (work->in_company ? ino >= work->model->next_ino
                                                 : ino == work->model->next_ino));
    if (work->in_company)
        work->model->next_ino = ino;
    return model_add_inode(work->model, mode);
}

static int refusal_to_add(struct place place)
{
    if (!S_ISDIR(place.dir->mode))
        return -ENOTDIR;
    return place.inode ? -EEXIST : place.dir->nlink ? 0 : -ENOENT;
}

static void inherit(const struct model_inode *dir, struct model_inode *inode, uint32_t umask)
{
    const struct model_acl *acl = &dir->acl[DEFAULT_ACL];
    if (dir->mode & S_ISGID) {
        inode->gid = dir->gid;
        inode->mode |= S_ISDIR(inode->mode) ? S_ISGID : 0;
    }
    if (S_ISLNK(inode->mode)) {
        inode->mode |= ACCESSPERMS;
        return;
    }
    inode->mode &= acl->present ? acl->mode | ~(uint32_t)ACCESSPERMS : ~umask;
    if (S_ISDIR(inode->mode))
        inode->acl[DEFAULT_ACL] = *acl;
    if (acl->present && acl->extended) {
        inode->acl[ACCESS_ACL] = *acl;
        inode->acl[ACCESS_ACL].mode = inode->mode & ACCESSPERMS;
    }
}

static struct buddyfs_new pick_new(struct workload *work)
{
    static const uint32_t others[] = {S_IFDIR, S_IFDIR, S_IFDIR, S_IFLNK, S_IFLNK,
                                      S_IFCHR, S_IFBLK, S_IFIFO, S_IFSOCK};
    struct buddyfs_new what = {0};
    what.mode = !one_in(work, work->setup.few_files ? 8 : 2)
                    ? S_IFREG
                    : others[pick(work, sizeof others / sizeof *others)];
    what.mode |= (uint32_t)pick(work, ALLPERMS + 1);
    what.umask = (uint32_t)pick(work, ACCESSPERMS + 1);
    what.uid = (uint32_t)random_next(&work->random);
    what.gid = (uint32_t)random_next(&work->random);
    if (S_ISCHR(what.mode) || S_ISBLK(what.mode)) {
        what.major = what.uid / 3;
        what.minor = what.gid / 5;
    }
    return what;
}

static struct model_inode *add_made(struct workload *work, const struct model_inode *dir,
                                    const struct buddyfs_new *what, uint64_t ino)
{
    struct model_inode *inode = add_inode(work, what->mode, ino);
    inode->uid = what->uid;
    inode->gid = what->gid;
    inode->major = what->major;
    inode->minor = what->minor;
    inherit(dir, inode, what->umask);
    return inode;
}

void op_make(struct workload *work)
{
    if (has_enough_inodes(work))
        return;
    struct place place = pick_place(work, false);
    struct buddyfs_new what = pick_new(work);
    char target[BUDDYFS_SYMLINK_MAX + 1] = "";
    size_t length = S_ISLNK(what.mode) ? pick_size(work, BUDDYFS_SYMLINK_MAX) : 0;
    const uint8_t *bytes = pick_bytes(work, length);
    what.target = memcpy(target, bytes, length);
    struct buddyfs_stat stat = {0};
    int rc =
        buddyfs_make(work->fs, place.dir->ino, model_entry_name(place.name).text, &what, &stat);
    if (!judge_result(work, rc, refusal_to_add(place), length))
        return;
    struct model_inode *inode = add_made(work, place.dir, &what, stat.ino);
    inode->size = length;
    spans_put(&inode->data, (struct span){0, length, bytes});
    model_set_entry(work->model, place.dir->ino, place.name, inode->ino);
}

/* As O_TMPFILE does. */
void op_make_unnamed(struct workload *work)
{
    const struct model_inode *dir = pick_inode(work, S_IFDIR);
    struct buddyfs_new what = pick_new(work);
    struct buddyfs_stat stat = {0};
    if (has_enough_inodes(work) || !dir->nlink || !S_ISREG(what.mode) ||
        !judge_result(work, unnamed_make(work->fs, dir->ino, &what, &stat), 0, 0))
        return;
    struct model_inode *inode = add_made(work, dir, &what, stat.ino);
    work->favourite = inode->ino;
    inode->holds = 1;
    if (!work->error)
        judge_result(work, buddyfs_hold(work->fs, inode->ino), 0, NEEDS_NO_ROOM);
}

void op_link(struct workload *work)
{
    if (model_full(work->model))
        return;
    bool adopting = one_in(work, 3);
    const struct model_inode *inode = adopting ? pick_file(work) : pick_inode(work, 0);
    if (!inode)
        return;
    struct place place = pick_place(work, false);
    int expected = refusal_to_add(place);
    if (expected == 0)
        expected = S_ISDIR(inode->mode) ? -EPERM : inode->nlink || adopting ? 0 : -ENOENT;
    int rc = (adopting ? unnamed_link : buddyfs_link)(work->fs, inode->ino, place.dir->ino,
                                                      model_entry_name(place.name).text, NULL);
    if (judge_result(work, rc, expected, 0))
        model_set_entry(work->model, place.dir->ino, place.name, inode->ino);
}

static int refusal_to_remove(struct place place, bool directory)
{
    if (!place.inode)
        return S_ISDIR(place.dir->mode) ? -ENOENT : -ENOTDIR;
    if (directory != S_ISDIR(place.inode->mode))
        return directory ? -ENOTDIR : -EISDIR;
    return directory && place.inode->size ? -ENOTEMPTY : 0;
}

void op_remove(struct workload *work)
{
    struct place place = pick_place(work, true);
    bool directory = (place.inode && S_ISDIR(place.inode->mode)) != one_in(work, 20);
    int rc = (directory ? buddyfs_rmdir : buddyfs_unlink)(work->fs, place.dir->ino,
                                                          model_entry_name(place.name).text);
    if (!judge_result(work, rc, refusal_to_remove(place, directory), NEEDS_NO_ROOM))
        return;
    model_set_entry(work->model, place.dir->ino, place.name, 0);
    model_collect(work->model);
}

static bool lies_within(const struct model *model, const struct model_inode *dir,
                        const struct model_inode *ancestor)
{
    while (dir && dir != ancestor)
        dir = model_inode(model, dir->parent);
    return dir;
}

static int refusal_to_rename(const struct model *model, struct place from, struct place to,
                             unsigned flags)
{
    bool exchange = flags & BUDDYFS_RENAME_EXCHANGE;
    if (!S_ISDIR(from.dir->mode) || !S_ISDIR(to.dir->mode))
        return -ENOTDIR;
    if (!from.inode || !to.dir->nlink || (exchange && !to.inode))
        return -ENOENT;
    if (to.inode && flags & BUDDYFS_RENAME_NOREPLACE)
        return -EEXIST;
    if (lies_within(model, to.dir, from.inode))
        return -EINVAL;
    if (to.inode && lies_within(model, from.dir, to.inode))
        return exchange ? -EINVAL : -ENOTEMPTY;
    if (!to.inode || exchange || to.inode == from.inode)
        return 0;
    return refusal_to_remove(to, S_ISDIR(from.inode->mode));
}

void op_rename(struct workload *work)
{
    static const unsigned all_flags[] = {0,
                                         0,
                                         0,
                                         BUDDYFS_RENAME_NOREPLACE,
                                         BUDDYFS_RENAME_EXCHANGE,
                                         BUDDYFS_RENAME_WHITEOUT,
                                         BUDDYFS_RENAME_WHITEOUT | BUDDYFS_RENAME_NOREPLACE};
    struct model *model = work->model;
    if (model_full(model))
        return;
    unsigned flags = all_flags[pick(work, sizeof all_flags / sizeof *all_flags)];
    if (has_enough_inodes(work))
        flags &= ~(unsigned)BUDDYFS_RENAME_WHITEOUT;
    struct place from = pick_place(work, true), to = pick_place(work, one_in(work, 2));
    int rc = buddyfs_rename(work->fs, from.dir->ino, model_entry_name(from.name).text, to.dir->ino,
                            model_entry_name(to.name).text, flags);
    if (!judge_result(work, rc, refusal_to_rename(model, from, to, flags), 0) || !from.inode ||
        from.inode == to.inode)
        return;
    struct model_inode *left = flags & BUDDYFS_RENAME_EXCHANGE ? to.inode : NULL;
    if (flags & BUDDYFS_RENAME_WHITEOUT) {
        struct buddyfs_stat stat = {model->next_ino};
        if (work->in_company)
            buddyfs_lookup(work->fs, from.dir->ino, model_entry_name(from.name).text, &stat);
        left = add_inode(work, S_IFCHR, stat.ino);
        left->uid = from.inode->uid;
        left->gid = from.inode->gid;
    }
    bool keeps_position = from.dir == to.dir && !to.inode && !left;
    if (keeps_position)
        model_entry(model, from.dir->ino, from.name)->name = to.name;
    model_set_entry(model, to.dir->ino, to.name, from.inode->ino);
    if (!keeps_position)
        model_set_entry(model, from.dir->ino, from.name, left ? left->ino : 0);
    model_collect(model);
}

void op_hold(struct workload *work)
{
    struct model_inode *inode = pick_inode(work, 0);
    if (judge_result(work, buddyfs_hold(work->fs, inode->ino), 0, NEEDS_NO_ROOM))
        inode->holds++;
}

void op_release(struct workload *work)
{
    struct model_inode *inode = pick_inode(work, 0);
    for (unsigned tries = 0; !inode->holds && tries < 8; tries++)
        inode = pick_inode(work, 0);
    uint64_t count = min64(inode->holds, 1 + pick(work, 2));
    judge_result(work, buddyfs_release(work->fs, inode->ino, count), 0, NEEDS_NO_ROOM);
    inode->holds -= count;
    judge(work, work->error || volume_is_held(work->fs, inode->ino) == (inode->holds > 0));
    model_collect(work->model);
}

/* Returns the length of the path. */
static size_t path_of(const struct workload *work, uint64_t ino, char *path)
{
    const struct model *model = work->model;
    for (size_t i = 0; i < model->entry_count; i++) {
        const struct model_entry *entry = &model->entries[i];
        if (entry->ino != ino)
            continue;
        size_t length = path_of(work, entry->dir, path);
        return length + (size_t)sprintf(path + length, "/%s", model_entry_name(entry->name).text);
    }
    return (size_t)sprintf(path, "/%s", work->top);
}

void op_resolve(struct workload *work)
{
    char path[MODEL_INODES * sizeof(struct model_name)];
    const struct model_inode *inode = pick_inode(work, 0);
    struct buddyfs_stat stat;
    if (!inode->nlink)
        return;
    path_of(work, inode->ino, path);
    int rc = buddyfs_resolve(work->fs, path, false, &stat);
    judge_result(work, rc < 0 ? rc : (int64_t)stat.ino, (int64_t)inode->ino, NEEDS_NO_ROOM);
}
