#include "fs/versions/changes.h"

#include "tree/compare.h"

#include <errno.h>

#define ALL_FILES ((struct bounds){{BUDDYFS_ROOT}, {OBJECT_COPIES}})

struct gathering {
    struct versions *versions;
    const struct change_visitor *visitor;
    uint64_t ino; /* whose items are coming, or 0 */
    bool has_inodes;
    struct file_change file;
};

static int load(struct buddyfs *fs, uint64_t ino, struct inode *inode)
{
    return fs ? inode_load_referred(fs, ino, inode) : 0;
}

static int visit_half(struct gathering *gathering, struct file_change half)
{
    const struct change_visitor *visitor = gathering->visitor;
    struct run all = {0, half.new.size};
    half.bytes = (struct runs){.run = &all, .count = 1};
    return half.old.nlink || half.new.nlink ? visitor->file(visitor->arg, &half) : 0;
}

static int visit_file(struct gathering *gathering)
{
    struct file_change *file = &gathering->file;
    struct inode *old = &file->old, *new = &file->new;
    int rc = 0;
    if (!gathering->has_inodes && (rc = load(gathering->versions->old, gathering->ino, old)) == 0)
        rc = load(gathering->versions->new, gathering->ino, new);
    if (rc < 0)
        return rc;
    if (!old->nlink || !new->nlink || (old->mode ^ new->mode) & S_IFMT) {
        if (old->nlink && (rc = visit_half(gathering, (struct file_change){.old = *old})) != 0)
            return rc;
        return visit_half(gathering,
                          (struct file_change){.new = *new, .xattrs = file->xattrs || old->mode});
    }
    /* An extent that is unchanged may reach past the old size. */
    if (new->size > old->size && S_ISREG(new->mode))
        rc = runs_add(&file->bytes, (struct run){old->size, new->size - old->size});
    if (rc < 0 || (rc = runs_unite(&file->bytes, NULL)) < 0)
        return rc;
    file->shares = true;
    return gathering->visitor->file(gathering->visitor->arg, file);
}

static int turn_to(struct gathering *gathering, uint64_t ino)
{
    int rc = gathering->ino && gathering->visitor->file ? visit_file(gathering) : 0;
    runs_clear(&gathering->file.bytes);
    gathering->file = (struct file_change){0};
    gathering->has_inodes = false;
    gathering->ino = ino;
    return rc != 0 ? rc : tracker_add(&gathering->versions->tracker, 0);
}

static int note_item(struct gathering *gathering, const struct item *item, bool is_new)
{
    const struct change_visitor *visitor = gathering->visitor;
    int (*visit_name)(void *, const struct name_change *) =
        is_new ? visitor->added : visitor->removed;
    struct file_change *file = &gathering->file;
    struct name_change name;
    switch (item->key.type) {
    case ITEM_INODE:
        inode_decode(item, is_new ? &file->new : &file->old);
        gathering->has_inodes = true;
        return 0;
    case ITEM_XATTR:
        file->xattrs = true;
        return 0;
    case ITEM_ENTRY:
        name.dir = item->key.object;
        entry_decode(item, &name.entry);
        return visit_name ? visit_name(visitor->arg, &name) : 0;
    case ITEM_EXTENT:
        if (!visitor->file || (gathering->has_inodes && !(file->old.nlink && file->new.nlink)))
            return 0;
        const struct disk_extent *extent = item->value;
        return runs_add(&file->bytes, (struct run){item->key.offset, get32(extent->length)});
    default:
        return 0;
    }
}

static int note_pair(void *arg, const struct item *old, const struct item *new)
{
    struct gathering *gathering = arg;
    uint64_t ino = (old ? old : new)->key.object;
    int rc = ino == gathering->ino ? 0 : turn_to(gathering, ino);
    if (rc == 0 && old)
        rc = note_item(gathering, old, false);
    return rc == 0 && new ? note_item(gathering, new, true) : rc;
}

int changes_visit(struct versions *versions, const struct change_visitor *visitor)
{
    struct buddyfs *old = versions->old, *new = versions->new;
    struct gathering gathering = {versions, visitor};
    if (old && (!super_same_volume(&old->super, &new->super) ||
                fs_geometry(old)->node_size != fs_geometry(new)->node_size))
        return -EXDEV;
    int rc = tree_compare(old ? &old->tree : NULL, &new->tree, ALL_FILES, note_pair, &gathering);
    if (rc == 0)
        rc = turn_to(&gathering, 0);
    runs_clear(&gathering.file.bytes);
    return rc;
}
