/* The first walk: all that can be said of an inode from its own items, which follow each other. */
#include "check/passes/data.h"
#include "check/passes/dictionaries.h"
#include "check/passes/listing.h"
#include "check/passes/passes.h"
#include "check/passes/sharing.h"
#include "check/read/catalog.h"
#include "check/read/roots.h"
#include "check/read/walk.h"
#include "format/backup.h"
#include "format/pending.h"
#include "fs/blocks/usage.h"
#include "fs/names/acl.h"

#include <sys/stat.h>

/* What the items of the current inode add up to. */
struct tally {
    struct inode inode; /* its number alone if it is missing, and a type once that shows */
    bool missing;
    uint64_t allocated;
    uint64_t limit;    /* where the next extent may start */
    uint64_t data_end; /* the least size that hides no data */
    uint64_t written_end;
    uint64_t target;  /* how much of a symbolic link is sound */
    struct key xattr; /* the part that is due, if `xattr_left` is not 0 */
    uint64_t xattr_left;
    bool is_acl;
};

struct pass {
    struct check *check;
    struct tally tally;
    struct listing listing;
    size_t next_hole;
    ARRAY(uint8_t) acl; /* the parts so far, if the current attribute is one */
};

static void note_stray(struct check *check, const struct item *item)
{
    check_note(check, (struct finding){FSCK_ITEM_STRAY, item->key, item->key.type});
}

/* Extended attributes */

/* Deleting goes from the last item to the first, and may stop anywhere. */
static bool being_deleted(const struct pass *pass)
{
    const struct tally *tally = &pass->tally;
    return !tally->missing && !tally->inode.nlink &&
           check_mark(&pass->check->orphans, tally->inode.ino);
}

static void note_xattr(struct check *check, struct key key)
{
    key.offset = align_down(key.offset, XATTR_PARTS);
    size_t count = check->findings.count;
    if (!count || key_compare(check->findings.items[count - 1].key, key) != 0)
        check_note(check, (struct finding){FSCK_XATTR_INVALID, key});
}

static void finish_xattr(struct pass *pass)
{
    if (pass->tally.xattr_left && !being_deleted(pass))
        note_xattr(pass->check, pass->tally.xattr);
    pass->tally.xattr_left = 0;
}

static bool starts_acl(const struct disk_xattr *head)
{
    char name[BUDDYFS_NAME_MAX + 1];
    memcpy(name, head + 1, head->name_length);
    name[head->name_length] = '\0';
    return acl_is_name(name);
}

/* An ACL that makes no sense would fail every chmod, or every new file in a directory. */
static void add_to_acl(struct pass *pass, const struct item *item)
{
    uint8_t *part = ARRAY_EXTEND(&pass->acl, item->size);
    if (!part) {
        check_ok(pass->check, -ENOMEM);
        return;
    }
    memcpy(part, item->value, item->size);
    const struct disk_xattr *head = (const void *)pass->acl.items;
    if (!pass->tally.xattr_left &&
        !acl_is_valid((const char *)(head + 1) + head->name_length, get32(head->value_length)))
        note_xattr(pass->check, item->key);
}

static void add_xattr(struct pass *pass, const struct item *item)
{
    struct tally *tally = &pass->tally;
    if (item->key.offset % XATTR_PARTS == 0) {
        const struct disk_xattr *head = item->value;
        uint64_t hash =
            name_hash((const char *)(head + 1), head->name_length, pass->check->super->salt);
        finish_xattr(pass);
        tally->xattr = item->key;
        tally->is_acl = starts_acl(head);
        pass->acl.count = 0;
        tally->xattr_left = sizeof *head + head->name_length + get32(head->value_length);
        if ((hash ^ item->key.offset) >> XATTR_HASH_SHIFT)
            note_xattr(pass->check, item->key);
    }
    if (key_compare(item->key, tally->xattr) != 0 ||
        item->size != min64(tally->xattr_left, ITEM_VALUE_MAX)) {
        finish_xattr(pass);
        note_xattr(pass->check, item->key);
        return;
    }
    tally->xattr.offset++;
    tally->xattr_left -= item->size;
    if (tally->is_acl)
        add_to_acl(pass, item);
}

/* Content */

/*
 * Preallocated units may lie past the size; the last written one, in any pieces, may reach past it.
 */
static void add_written(struct tally *tally, const struct extent *extent)
{
    if (extent_packed(extent)) {
        tally->data_end = tally->written_end = extent_end(extent);
        return;
    }
    size_t units = extent->kind == EXTENT_MAPPED ? unit_count(extent) : 0;
    while (units && !unit_written(extent, units - 1))
        units--;
    if (units) {
        tally->data_end = align_down(extent->offset + unit_start(extent, units - 1), SUM_UNIT) + 1;
        tally->written_end = extent->offset + unit_start(extent, units);
    }
}

static void add_target(struct tally *tally, const struct extent *extent)
{
    bool plain = extent->kind == EXTENT_INLINE && !extent->compression;
    if (extent->offset == tally->target && tally->written_end == extent_end(extent) &&
        !(plain && memchr(extent->bytes, 0, extent->stored)))
        tally->target = extent_end(extent);
}

static void add_extent(struct pass *pass, const struct item *item)
{
    struct check *check = pass->check;
    struct tally *tally = &pass->tally;
    struct extent extent;
    extent_decode(item, &extent);
    sharing_add_extent(check, &extent);
    dictionaries_note(check, item);
    check->unwritten_windows += extent_unwritten_windows(&extent);
    /* A walk that has met a hole without the strays will be done again. */
    if (check->verifier && (check->strays || !check->holes.count))
        verifier_add(check->verifier, check, item);
    if (!tally->inode.mode)
        tally->inode.mode = S_IFREG;
    if (!S_ISREG(tally->inode.mode) && !S_ISLNK(tally->inode.mode)) {
        note_stray(check, item);
        return;
    }
    tally->allocated += extent_allocated(check->geometry, &extent);
    if (extent.offset < tally->limit) {
        check_note(check, (struct finding){FSCK_EXTENT_OVERLAP, item->key,
                                           .range = {extent.offset, extent.length}});
        return;
    }
    tally->limit = extent_limit(check->geometry, &extent);
    /* The next writer trims an orphan of these. */
    if (!tally->missing && extent.offset >= tally->inode.size &&
        check_mark(&check->orphans, tally->inode.ino))
        return;
    add_written(tally, &extent);
    if (S_ISLNK(tally->inode.mode))
        add_target(tally, &extent);
}

/* The bytes of the file whose extents would lie in holes of the tree, or else all of them. */
static struct run bytes_in_holes(struct pass *pass)
{
    const struct check *check = pass->check;
    const struct inode *inode = &pass->tally.inode;
    struct key first = {inode->ino, ITEM_EXTENT}, last = {inode->ino, ITEM_EXTENT, UINT64_MAX};
    uint64_t size = max64(inode->size, 1), start = size, end = 0;
    while (pass->next_hole < check->holes.count &&
           key_compare(check->holes.items[pass->next_hole].bounds.upper, first) <= 0)
        pass->next_hole++;
    for (size_t i = pass->next_hole; i < check->holes.count; i++) {
        struct bounds hole = check->holes.items[i].bounds;
        if (key_compare(hole.lower, last) > 0)
            break;
        start = min64(start, key_same_kind(hole.lower, first) ? hole.lower.offset : 0);
        end = size;
        /* A separator may lie inside the extent before it, so the end is the window's. */
        if (key_same_kind(hole.upper, first))
            end = min64(size, align_up(min64(hole.upper.offset, size), WINDOW));
    }
    return start < end ? (struct run){start, end - start} : (struct run){0, size};
}

static void finish_content(struct pass *pass)
{
    struct check *check = pass->check;
    const struct tally *tally = &pass->tally;
    const struct inode *inode = &tally->inode;
    if (S_ISLNK(inode->mode) && !being_deleted(pass) &&
        (tally->target != inode->size || tally->written_end != inode->size)) {
        check_note(check, (struct finding){FSCK_SYMLINK_INVALID, inode_key(inode->ino)});
        return;
    }
    if (S_ISREG(inode->mode) && inode->allocated > tally->allocated)
        check_note(check, (struct finding){FSCK_CONTENT_MISSING,
                                           {inode->ino, ITEM_EXTENT},
                                           inode->allocated,
                                           tally->allocated,
                                           bytes_in_holes(pass)});
    else
        check_equal(check, FSCK_INODE_ALLOCATED, inode->ino, inode->allocated, tally->allocated);
    if (S_ISREG(inode->mode) && tally->data_end > inode->size)
        check_equal(check, FSCK_EXTENT_PAST_END, inode->ino, inode->size, tally->written_end);
}

/* Inodes */

static void finish_inode(struct pass *pass)
{
    struct check *check = pass->check;
    const struct tally *tally = &pass->tally;
    const struct inode *inode = &tally->inode;
    if (!inode->ino)
        return;
    finish_xattr(pass);
    struct file file = {inode->ino,
                        tally->missing ? tally->written_end : inode->parent,
                        NO_NAME,
                        inode->nlink,
                        .type = (uint16_t)(inode->mode & S_IFMT),
                        tally->missing,
                        being_deleted(pass) && !pass->listing.entries};
    check_ok(check, ARRAY_ADD(&check->files, file));
    if (S_ISDIR(inode->mode))
        listing_finish(check, &pass->listing, inode);
    if (tally->missing)
        return;
    finish_content(pass);
    if (inode->generation > check->super->generation)
        check_equal(check, FSCK_INODE_GENERATION, inode->ino, inode->generation,
                    check->super->generation);
}

static void start_inode(struct pass *pass, uint64_t ino)
{
    finish_inode(pass);
    /* There is a root even if nothing is left of it. */
    if (!pass->tally.inode.ino && ino != BUDDYFS_ROOT) {
        start_inode(pass, BUDDYFS_ROOT);
        finish_inode(pass);
    }
    pass->tally = (struct tally){{ino, ino == BUDDYFS_ROOT ? S_IFDIR : 0}, .missing = true};
}

static void add_inode(struct pass *pass, const struct item *item)
{
    struct tally *tally = &pass->tally;
    struct mark *pending = check_mark(&pass->check->pending, item->key.object);
    struct inode inode;
    inode_decode(item, &inode);
    if (inode.ino == BUDDYFS_ROOT && !S_ISDIR(inode.mode))
        return;
    tally->inode = inode;
    tally->missing = false;
    if (pending && inode.nlink)
        pending->size = inode.size;
}

static void add_to_directory(struct pass *pass, const struct item *item)
{
    struct inode *inode = &pass->tally.inode;
    if (!inode->mode)
        inode->mode = S_IFDIR;
    if (!S_ISDIR(inode->mode))
        note_stray(pass->check, item);
    else if (item->key.type == ITEM_NAME)
        listing_add_index(pass->check, &pass->listing, item);
    else
        listing_add_entry(pass->check, &pass->listing, item);
}

static void add_pending(struct check *check, const struct item *item)
{
    struct mark mark = {item->key.offset, .around = *(const struct disk_pending *)item->value};
    if (check_ok(check, pending_decode(mark.around, NULL, &mark.bytes)) &&
        !check_ok(check, ARRAY_ADD(&check->pending, mark)))
        runs_clear(&mark.bytes);
}

/* Parts without a mark are what a writer of the first release leaves, and mean nothing. */
static void narrow_pending(struct check *check, const struct item *parts)
{
    struct mark *mark = check_mark(&check->pending, parts->key.offset);
    if (!mark)
        return;
    runs_clear(&mark->bytes);
    check_ok(check, pending_decode(mark->around, parts, &mark->bytes));
}

static void add_to_volume(struct check *check, const struct item *item)
{
    if (item->key.type == ITEM_ORPHAN)
        check_ok(check, ARRAY_ADD(&check->orphans, (struct mark){item->key.offset}));
    if (item->key.type == ITEM_PENDING)
        add_pending(check, item);
}

/* Only a later version's feature can bring other types, and only it knows what they mean. */
static bool feature_may_explain(const struct super *super, struct key key)
{
    return (backups_kept(super) && key.type == ITEM_BACKUP) ||
           (super->compatible & FEATURE_CONTAINER && key.type == ITEM_CONTAINER &&
            key.object == OBJECT_VOLUME) ||
           super->compatible & ~FEATURES_COMPATIBLE ||
           super->read_only_compatible & ~FEATURES_READ_ONLY_COMPATIBLE;
}

static void visit_item(void *arg, const struct item *item)
{
    struct pass *pass = arg;
    if (item->key.type == ITEM_REFCOUNTS) {
        sharing_add_counts(pass->check, item);
        return;
    }
    if (item->key.type == ITEM_DICTIONARY) {
        dictionaries_note(pass->check, item);
        return;
    }
    if (item->key.type == ITEM_PENDING_PARTS && item->key.object == OBJECT_VOLUME) {
        narrow_pending(pass->check, item);
        return;
    }
    if (item->key.type > ITEM_PENDING) {
        if (!feature_may_explain(pass->check->super, item->key))
            note_stray(pass->check, item);
        return;
    }
    if (item->key.object == OBJECT_VOLUME) {
        add_to_volume(pass->check, item);
        return;
    }
    if (item->key.object != pass->tally.inode.ino)
        start_inode(pass, item->key.object);
    if (item->key.type == ITEM_INODE)
        add_inode(pass, item);
    else if (item->key.type == ITEM_XATTR)
        add_xattr(pass, item);
    else if (item->key.type == ITEM_EXTENT)
        add_extent(pass, item);
    else
        add_to_directory(pass, item);
}

static void visit_node(void *arg, struct node node)
{
    struct check *check = ((struct pass *)arg)->check;
    check->nodes++;
    roots_observe(check, node);
    check_ok(check, usage_of_node(check->geometry, node, usage_collector(&check->owned)));
}

void check_inodes(struct check *check)
{
    struct pass pass = {check};
    catalog_read(check);
    if (check->options->data)
        check_ok(check, verifier_create(check, &check->verifier));
    walk_tree(check, &(struct visitor){visit_item, visit_node, &pass, "Checking the tree", true});
    if (!pass.tally.inode.ino)
        start_inode(&pass, BUDDYFS_ROOT);
    finish_inode(&pass);
    sharing_finish(check);
    listing_free(&pass.listing);
    free(pass.acl.items);
}
