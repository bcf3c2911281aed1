#include "check/repair/remedy.h"
#include "check/passes/sharing.h"
#include "fs/core/room.h"

static int remove_range(struct buddyfs *fs, struct key first, struct key last)
{
    struct item item;
    int rc;
    while ((rc = tree_previous(&fs->tree, last, first, &item)) > 0 &&
           (rc = tree_remove(&fs->tree, item.key)) == 0)
        ;
    return rc;
}

static int remove_item(struct buddyfs *fs, const struct finding *finding)
{
    return remove_range(fs, finding->key, finding->key);
}

static int remove_inode(struct buddyfs *fs, const struct finding *finding)
{
    uint64_t ino = finding->key.object;
    return remove_range(fs, (struct key){ino}, (struct key){ino, UINT8_MAX, UINT64_MAX});
}

static int remove_stale(struct buddyfs *fs, const struct finding *finding)
{
    return finding->key.type == ITEM_INODE ? remove_inode(fs, finding) : remove_item(fs, finding);
}

static int remove_xattr(struct buddyfs *fs, const struct finding *finding)
{
    struct key last = finding->key;
    last.offset |= XATTR_PARTS - 1;
    return remove_range(fs, finding->key, last);
}

static int make_inode(struct buddyfs *fs, const struct finding *finding)
{
    struct inode inode = editor_new_inode(fs, (uint32_t)finding->expected);
    inode.ino = finding->key.object;
    inode.size = finding->found;
    return inode_save(fs, &inode);
}

static int set_field(struct buddyfs *fs, const struct finding *finding)
{
    struct inode inode;
    int rc = inode_load_referred(fs, finding->key.object, &inode);
    if (rc < 0)
        return rc;
    switch (finding->problem) {
    case FSCK_INODE_GENERATION:
        inode.generation = finding->expected;
        break;
    case FSCK_INODE_ALLOCATED:
    case FSCK_CONTENT_MISSING:
        inode.allocated = finding->expected;
        break;
    case FSCK_EXTENT_PAST_END:
    case FSCK_DIR_SIZE:
        inode.size = finding->expected;
        break;
    case FSCK_DIR_POSITION:
        inode.next_position = finding->expected;
        break;
    case FSCK_DIR_PARENT:
        inode.parent = finding->expected;
        break;
    case FSCK_LINK_COUNT:
        inode.nlink = (uint32_t)finding->expected;
        break;
    default:
        return -EINVAL;
    }
    return inode_save(fs, &inode);
}

static int (*const remedies[REMEDIES])(struct buddyfs *fs, const struct finding *finding) = {
    [REMEDY_RESTORE_ENTRY] = remedy_restore_entry,
    [REMEDY_REMOVE_STALE] = remove_stale,
    [REMEDY_MAKE_INODE] = make_inode,
    [REMEDY_REMOVE_INODE] = remove_inode,
    [REMEDY_REMOVE_XATTR] = remove_xattr,
    [REMEDY_REMOVE_ITEM] = remove_item,
    [REMEDY_ZERO_DATA] = remedy_zero_data,
    [REMEDY_RETYPE_ENTRY] = remedy_retype_entry,
    [REMEDY_INDEX_REMOVE] = remedy_index_remove,
    [REMEDY_INDEX_ADD] = remedy_index_add,
    [REMEDY_SET_FIELD] = set_field,
    [REMEDY_RECONNECT] = remedy_reconnect,
    [REMEDY_MEND_DICTIONARY] = remedy_mend_dictionary,
    [REMEDY_DROP_DICTIONARY] = remedy_drop_dictionary,
};

int remedy_apply(struct buddyfs *fs, const struct check *check, enum remedy remedy)
{
    if (remedy == REMEDY_UNSHARE)
        return remedy_unshare(fs, check);
    int rc = 0;
    for (size_t i = 0; rc == 0 && i < check->findings.count; i++) {
        const struct finding *finding = &check->findings.items[i];
        if (problem_table[finding->problem].remedy != remedy)
            continue;
        if (fs->tree.changes && !editor_has_room(fs))
            return REMEDY_CUT_SHORT;
        rc = remedy == REMEDY_RECOUNT ? sharing_correct(&fs->tree, check, finding)
                                      : remedies[remedy](fs, finding);
        if (rc == 0 && fs_over_dirty_bound(fs))
            rc = editor_save(fs);
    }
    return rc;
}

int remedy_after_rebuild(struct buddyfs *fs, const struct check *check)
{
    /* A tree cannot be empty, and only this check knows what was lost or guessed at. */
    int rc = 0;
    if (check->files.items[0].missing)
        rc = make_inode(fs, &(struct finding){.key = inode_key(BUDDYFS_ROOT), .expected = S_IFDIR});
    if (rc == 0)
        rc = remedy_apply(fs, check, REMEDY_RESTORE_ENTRY);
    return rc < 0 ? rc : remedy_apply(fs, check, REMEDY_REMOVE_STALE);
}
