/* The corruptions that a bug in the library could cause: sound nodes that say the wrong thing. */
#include "corruption.h"
#include "format/dictionary_item.h"
#include "fs/blocks/ownership.h"
#include "fs/extents/extent.h"
#include "fs/names/backup.h"
#include "fs/names/directory.h"
#include "fs/names/xattr.h"

#include <stdio.h>

#define NO_INODE 999

static struct inode load(struct buddyfs *fs, const char *path)
{
    struct inode inode;
    assert_ok(inode_load(fs, sample_find(fs, path), &inode));
    return inode;
}

static struct extent first_extent(struct buddyfs *fs, const char *path)
{
    struct extent extent;
    assert_int_equal(extent_find(fs, sample_find(fs, path), 0, &extent), 1);
    return extent;
}

static bool edit_inode(struct buddyfs *fs, enum fsck_problem problem)
{
    struct inode file = load(fs, "mapped"), dir = load(fs, "outer"), link = load(fs, "link");
    const struct inode before[] = {file, dir, link};
    file.generation += problem == FSCK_INODE_GENERATION ? 1000 : 0;
    file.allocated -= problem == FSCK_INODE_ALLOCATED ? 4096 : 0;
    file.size -= problem == FSCK_EXTENT_PAST_END ? 10000 : 0;
    file.nlink += problem == FSCK_LINK_COUNT;
    dir.size += problem == FSCK_DIR_SIZE;
    dir.next_position -= problem == FSCK_DIR_POSITION;
    dir.parent = problem == FSCK_DIR_PARENT ? sample_find(fs, "many") : dir.parent;
    link.size += problem == FSCK_SYMLINK_INVALID;
    const struct inode after[] = {file, dir, link};
    for (size_t i = 0; i < sizeof after / sizeof *after; i++) {
        uint8_t was[sizeof(struct disk_inode)], is[sizeof was];
        inode_encode(&before[i], (void *)was);
        inode_encode(&after[i], (void *)is);
        if (memcmp(was, is, sizeof is) != 0)
            return inode_save(fs, &after[i]) == 0;
    }
    return false;
}

static bool edit_content(struct buddyfs *fs, enum fsck_problem problem)
{
    struct inode file = load(fs, "mapped"), other = load(fs, "outer/inner/deep");
    struct extent extent = first_extent(fs, "mapped"), own = first_extent(fs, "outer/inner/deep");
    switch (problem) {
    case FSCK_BLOCK_LEAKED:
        return space_claim(fs_space(fs), (struct run){fs_geometry(fs)->managed * 3 / 4, 3}) == 0;
    case FSCK_BLOCK_FREE:
        return space_defer(fs_space(fs), (struct run){extent.block + 1, 1}) == 0;
    case FSCK_BLOCK_SHARED:
        assert_ok(extent_drop(fs, &other, &own));
        own.block = extent.block;
        return extent_add(fs, &other, &own) == 0;
    case FSCK_REFCOUNT_WRONG:
        fs->super.read_only_compatible |= FEATURE_SHARED;
        return ownership_share(fs, (struct run){extent.block + 1, 2}) == 0;
    case FSCK_CONTENT_MISSING:
        return extent_drop(fs, &file, &extent) == 0;
    case FSCK_EXTENT_OVERLAP:
        assert_ok(extent_drop(fs, &other, &own));
        own.offset = 4096;
        own.block = fs_geometry(fs)->managed * 3 / 4;
        own.sums[0] = own.sums[1] = put32(SUM_UNWRITTEN);
        assert_ok(space_claim(fs_space(fs), extent_run(fs_geometry(fs), &own)));
        return extent_add(fs, &file, &own) == 0 && inode_save(fs, &file) == 0 &&
               inode_save(fs, &other) == 0;
    default:
        return false;
    }
}

static bool edit_item(struct buddyfs *fs, enum fsck_problem problem)
{
    struct disk_pending pending = {put64(0), put64(WINDOW)};
    le64 position = put64(BUDDYFS_FIRST_ENTRY);
    struct xattr xattr;
    struct key name = {BUDDYFS_ROOT, ITEM_NAME, name_hash("mapped", 6, fs->super.salt)};
    switch (problem) {
    case FSCK_ITEM_STRAY:
        name.object = sample_find(fs, "fifo");
        return tree_put(&fs->tree, name, &position, sizeof position) == 0;
    case FSCK_INODE_MISSING:
        return tree_remove(&fs->tree, (struct key){sample_find(fs, "mapped"), ITEM_INODE}) == 0;
    case FSCK_ENTRY_DANGLING:
        fs->super.inodes--;
        return tree_remove(&fs->tree, (struct key){sample_find(fs, "fifo"), ITEM_INODE}) == 0;
    case FSCK_XATTR_INVALID:
        assert_ok(xattr_find(fs, sample_find(fs, "attributes"), "user.large", &xattr));
        return tree_remove(&fs->tree, key_after(xattr.key)) == 0;
    case FSCK_INDEX_MISSING:
        return tree_remove(&fs->tree, name) == 0;
    case FSCK_INDEX_STALE:
        return tree_put(&fs->tree, key_after(name), &position, sizeof position) == 0;
    case FSCK_BACKUP_WRONG:
        return backup_remove_entry(
                   fs, (struct key){BUDDYFS_ROOT, ITEM_ENTRY, BUDDYFS_FIRST_ENTRY}) == 0;
    case FSCK_ORPHAN_INVALID:
        return tree_put(&fs->tree, (struct key){OBJECT_VOLUME, ITEM_ORPHAN, NO_INODE}, NULL, 0) ==
               0;
    case FSCK_PENDING_INVALID:
        return tree_put(&fs->tree, (struct key){OBJECT_VOLUME, ITEM_PENDING, NO_INODE}, &pending,
                        sizeof pending) == 0;
    default:
        return false;
    }
}

/* Makes a name lead to an inode, or with NULL removes it. `again` adds it even if it is there. */
static bool set_name(struct buddyfs *fs, uint64_t ino, const char *name, const struct inode *inode,
                     bool again)
{
    struct inode dir;
    struct spot spot;
    assert_ok(inode_load(fs, ino, &dir));
    assert_ok(spot_find(fs, &dir, name, &spot));
    if (again)
        spot.position = 0;
    assert_ok(inode ? spot_set(fs, &spot, inode) : spot_clear(fs, &spot));
    return inode_save(fs, &dir) == 0;
}

static bool delete_many(struct buddyfs *fs)
{
    uint64_t dir = sample_find(fs, "many");
    struct buddyfs_entry entry;
    for (uint64_t position = BUDDYFS_FIRST_ENTRY; buddyfs_readdir(fs, dir, &position, &entry) > 0;)
        assert_ok(buddyfs_unlink(fs, dir, entry.name));
    /* With the last inodes gone too, no newer leaf spans the old ones. */
    assert_ok(buddyfs_unlink(fs, BUDDYFS_ROOT, "compressed"));
    assert_ok(buddyfs_unlink(fs, BUDDYFS_ROOT, "compressed-inline"));
    return buddyfs_rmdir(fs, BUDDYFS_ROOT, "many") == 0;
}

static bool edit_names(struct buddyfs *fs, enum fsck_problem problem)
{
    struct inode fifo = load(fs, "fifo"), outer = load(fs, "outer"),
                 inner = load(fs, "outer/inner");
    switch (problem) {
    case FSCK_ENTRY_DUPLICATE:
        return set_name(fs, BUDDYFS_ROOT, "fifo", NULL, false) &&
               set_name(fs, BUDDYFS_ROOT, "mapped", &fifo, true);
    case FSCK_ENTRY_TYPE:
        fifo.mode = S_IFSOCK;
        return set_name(fs, BUDDYFS_ROOT, "fifo", &fifo, false);
    case FSCK_DIR_LINKED:
        return set_name(fs, BUDDYFS_ROOT, "again", &inner, false);
    case FSCK_DIR_LOOP:
        return set_name(fs, BUDDYFS_ROOT, "outer", NULL, false) &&
               set_name(fs, inner.ino, "outer", &outer, false);
    case FSCK_DISCONNECTED:
        return set_name(fs, BUDDYFS_ROOT, "outer", NULL, false);
    case FSCK_ITEM_STALE:
        return delete_many(fs);
    default:
        return false;
    }
}

static bool edit_dictionary(struct buddyfs *fs, unsigned copies_hurt)
{
    sample_add_dictionary(fs);
    for (unsigned copy = 0; copy < copies_hurt; copy++)
        assert_ok(tree_remove(&fs->tree, dictionary_key(copy, 1, 1)));
    return true;
}

bool corruption_edit(struct buddyfs *fs, enum fsck_problem problem)
{
    if (problem == FSCK_DICTIONARY_COPY || problem == FSCK_DICTIONARY_LOST)
        return edit_dictionary(fs, problem == FSCK_DICTIONARY_LOST ? DICTIONARY_COPIES : 1);
    return edit_inode(fs, problem) || edit_content(fs, problem) || edit_item(fs, problem) ||
           edit_names(fs, problem);
}
