#include "fs/file/orphan.h"

#include "fs/blocks/marks.h"
#include "fs/blocks/ownership.h"
#include "fs/commit/commit.h"
#include "fs/extents/buffer.h"
#include "fs/extents/extent.h"
#include "fs/extents/overwrite.h"

#include <errno.h>

/* Neighbouring items share leaves, and an emptied leaf needs no block, so these dirty few. */
#define ITEMS_PER_STEP 64

static struct key orphan_key(uint64_t ino)
{
    return (struct key){OBJECT_VOLUME, ITEM_ORPHAN, ino};
}

static int remove_item(struct buddyfs *fs, struct inode *inode, const struct item *item)
{
    if (item->key.type != ITEM_EXTENT)
        return tree_remove(&fs->tree, item->key);
    struct extent extent;
    extent_decode(item, &extent);
    return extent_drop(fs, inode, &extent);
}

/* Removes a transaction's worth of the items from `last` back to `first`. 1 if some are left. */
static int remove_some(struct buddyfs *fs, struct inode *inode, struct key first, struct key last)
{
    /* Reference counts are kept by block, so those of neighbouring extents can lie anywhere. */
    size_t dirty_max =
        fs_has_shared(fs) ? fs->tree.dirty_count + refcount_worst_nodes(fs) : SIZE_MAX;
    for (unsigned removed = 0;; removed++) {
        struct item item;
        int rc = tree_previous(&fs->tree, last, first, &item);
        if (rc <= 0 || removed == ITEMS_PER_STEP || fs->tree.dirty_count >= dirty_max)
            return rc;
        if ((rc = remove_item(fs, inode, &item)) < 0)
            return rc;
    }
}

/* Where snapshots retain the nodes, finishing takes room and frees none. The orphan then waits. */
static int unless_full(const struct buddyfs *fs, int rc)
{
    return rc == -ENOSPC && !fs->failure && ownership_is_divided(fs) ? 0 : rc;
}

static int trim_some(struct buddyfs *fs, struct inode *inode)
{
    int more = remove_some(fs, inode, (struct key){inode->ino, ITEM_EXTENT, inode->size},
                           (struct key){inode->ino, ITEM_EXTENT, UINT64_MAX});
    int rc = more < 0 ? more : inode_save(fs, inode);
    return rc < 0 ? rc : more;
}

static int trim_rest(struct buddyfs *fs, struct inode *inode)
{
    int rc;
    do {
        if ((rc = transaction_admit(fs, TX_FINISH, 0)) >= 0 &&
            (rc = inode_load_referred(fs, inode->ino, inode)) == 0)
            rc = trim_some(fs, inode);
    } while (rc > 0);
    if (rc < 0) {
        if ((rc = unless_full(fs, rc)) == 0)
            fs->half_cut = inode->ino;
        return rc;
    }
    /* Without a name, the item has its other job still to do. */
    return inode->nlink ? tree_remove(&fs->tree, orphan_key(inode->ino)) : 0;
}

int orphan_trim(struct buddyfs *fs, struct inode *inode)
{
    int rc = trim_some(fs, inode);
    if (rc <= 0 || (rc = tree_put(&fs->tree, orphan_key(inode->ino), NULL, 0)) < 0)
        return rc;
    return trim_rest(fs, inode);
}

/* One transaction of deleting. 1 if another is needed. */
static int delete_some(struct buddyfs *fs, struct inode *inode)
{
    struct key own = {inode->ino, ITEM_INODE};
    int rc =
        remove_some(fs, inode, key_after(own), (struct key){inode->ino, UINT8_MAX, UINT64_MAX});
    if (rc != 0)
        return rc < 0 || (rc = inode_save(fs, inode)) < 0 ? rc : 1;
    if ((rc = tree_remove(&fs->tree, own)) < 0 || (rc = marks_remove(fs, inode->ino)) < 0)
        return rc;
    fs->super.inodes = excess(fs->super.inodes, 1);
    rc = tree_remove(&fs->tree, orphan_key(inode->ino));
    return rc == -ENOENT ? 0 : rc;
}

static int delete_inode(struct buddyfs *fs, uint64_t ino)
{
    struct inode inode;
    int rc;
    buffer_truncate(fs, ino, 0);
    reservations_drop(&fs_space(fs)->reservations, ino);
    do {
        if ((rc = transaction_admit(fs, TX_FINISH, 0)) >= 0 &&
            (rc = inode_load_referred(fs, ino, &inode)) == 0)
            rc = delete_some(fs, &inode);
    } while (rc > 0);
    return unless_full(fs, rc);
}

int orphan_save_unlinked(struct buddyfs *fs, const struct inode *inode)
{
    int rc = inode_save(fs, inode);
    return rc < 0 || inode->nlink ? rc : tree_put(&fs->tree, orphan_key(inode->ino), NULL, 0);
}

int orphan_adopt(struct buddyfs *fs, uint64_t ino)
{
    return tree_remove(&fs->tree, orphan_key(ino));
}

int orphan_delete_if_free(struct buddyfs *fs, const struct inode *inode)
{
    return inode->nlink || table_find(&fs->holds, inode->ino) ? 0 : delete_inode(fs, inode->ino);
}

static int finish(struct buddyfs *fs, uint64_t ino, uint64_t half_cut)
{
    struct inode inode;
    int rc = inode_load_referred(fs, ino, &inode);
    if (rc < 0)
        return rc;
    if (inode.nlink || ino == half_cut)
        rc = trim_rest(fs, &inode);
    /* Any other that is held may have been given blocks behind its end, and keeps them. */
    return rc < 0 ? rc : orphan_delete_if_free(fs, &inode);
}

int orphans_finish(struct buddyfs *fs)
{
    struct cursor cursor = cursor_over_kind(&fs->tree, OBJECT_VOLUME, ITEM_ORPHAN);
    uint64_t half_cut = fs->half_cut;
    int rc;
    fs->half_cut = 0;
    while ((rc = cursor_next(&cursor)) > 0 &&
           (rc = finish(fs, cursor.item.key.offset, half_cut)) == 0)
        transaction_settle(fs);
    if (rc < 0 && !fs->half_cut)
        fs->half_cut = half_cut;
    return rc;
}

int buddyfs_hold(struct buddyfs *fs, uint64_t ino)
{
    if (!ino)
        return -ENOENT;
    /* Nothing is ever deleted from a volume that is opened read-only. */
    if (!fs->options.writable)
        return 0;
    fs_lock(fs);
    struct table_entry *holds = table_add(&fs->holds, ino);
    if (holds)
        holds->number++;
    fs_unlock(fs);
    return holds ? 0 : -ENOMEM;
}

/* Ends the holds. 1 if that leaves an orphan without any. */
static int end_holds(struct buddyfs *fs, uint64_t ino, uint64_t count)
{
    struct table_entry *holds = ino ? table_find(&fs->holds, ino) : NULL;
    if (!holds || (holds->number = excess(holds->number, count)))
        return 0;
    table_remove(&fs->holds, ino);
    struct item item;
    int rc = fs_writable(fs) ? tree_get(&fs->tree, orphan_key(ino), &item) : -ENOENT;
    return rc == -ENOENT ? 0 : rc < 0 ? rc : 1;
}

int buddyfs_release(struct buddyfs *fs, uint64_t ino, uint64_t count)
{
    /* Most inodes still have a name, and need not wait for a writer. */
    fs_lock(fs);
    int rc = end_holds(fs, ino, count);
    fs_unlock(fs);
    if (rc <= 0)
        return rc;
    struct inode inode;
    if ((rc = fs_enter_upkeep(fs)) == 0 && (rc = inode_load(fs, ino, &inode)) == 0)
        rc = orphan_delete_if_free(fs, &inode);
    rc = fs_leave(fs, rc);
    return rc == -ENOENT ? 0 : rc;
}
