#include "fs/view/scan.h"

#include "base/bytes.h"
#include "format/refcounts.h"
#include "fs/extents/content.h"

#include <sys/stat.h>

static_assert(EROFS_BLOCK == SUM_UNIT, "a block is written or unwritten as a whole");

struct scanner {
    struct buddyfs *fs;
    struct view_scan *scan;
    struct erofs_file file; /* its `ino` is 0 before the first */
    erofs_bytes xattr;      /* the parts so far of the attribute that is being read */
    uint64_t leaf;          /* the generation of the present leaf; 0 if it is not yet written */
    struct runs shared;     /* blocks; their counts come before every inode */
    uint64_t newest_leaf, clean_limit;
};

static int end_file(struct scanner *scanner)
{
    if (!scanner->file.is.ino)
        return 0;
    int rc = erofs_file_end(&scanner->file);
    return rc < 0 ? rc : scanner->scan->take(scanner->scan->arg, &scanner->file);
}

static int add_inode(struct scanner *scanner, const struct item *item)
{
    struct inode inode;
    int rc = end_file(scanner);
    if (rc < 0)
        return rc;
    inode_decode(item, &inode);
    scanner->scan->ino = inode.ino;
    scanner->xattr.count = 0;
    uint64_t size = S_ISREG(inode.mode) || S_ISLNK(inode.mode) ? inode.size : 0;
    return erofs_file_begin(&scanner->file,
                            (struct erofs_attributes){inode.ino, inode.parent, size, inode.mode,
                                                      inode.nlink, inode.uid, inode.gid,
                                                      inode.major, inode.minor, inode.mtime});
}

static int add_xattr_part(struct scanner *scanner, const struct item *item)
{
    erofs_bytes *parts = &scanner->xattr;
    bool is_first = item->key.offset % XATTR_PARTS == 0;
    if (is_first != (parts->count == 0))
        return -EIO;
    int rc = erofs_bytes_add(parts, item->value, item->size);
    if (rc < 0)
        return rc;
    const struct disk_xattr *head = (const void *)parts->items;
    const char *name = (const char *)(head + 1);
    if (parts->count < sizeof *head + head->name_length + get32(head->value_length))
        return 0;
    parts->count = 0;
    return erofs_file_add_xattr(&scanner->file, name, head->name_length, name + head->name_length,
                                get32(head->value_length));
}

static int add_entry(struct scanner *scanner, const struct item *item)
{
    struct buddyfs_entry entry;
    entry_decode(item, &entry);
    return erofs_file_add_entry(&scanner->file, entry.ino, entry.type, entry.name);
}

static int examine_tail(struct scanner *scanner, struct erofs_span *span)
{
    uint8_t tail[EROFS_BLOCK];
    size_t size = align_up(span->length, EROFS_BLOCK) - span->length;
    uint64_t last_block = span->offset + align_down(span->length, EROFS_BLOCK);
    if (!size || span->unaligned || last_block >= scanner->file.is.size ||
        scanner->leaf <= scanner->scan->clean_through)
        return 0;
    int rc = device_read(scanner->fs->volume->device, span->address + span->length, tail, size);
    span->dirty_tail = rc == 0 && !bytes_are_zero(tail, size);
    if (span->dirty_tail)
        scanner->clean_limit = min64(scanner->clean_limit, scanner->leaf - 1);
    return rc;
}

/* Units that are unwritten become holes. */
static int add_mapped(struct scanner *scanner, const struct extent *extent)
{
    const struct geometry *geometry = fs_geometry(scanner->fs);
    struct run run = extent_run(geometry, extent);
    bool shared = runs_next(&scanner->shared, run.start).start < run_end(run);
    size_t units = unit_count(extent);
    int rc = 0;
    for (size_t first = 0, end; rc == 0 && first < units; first = end + 1) {
        for (end = first; end < units && unit_written(extent, end);)
            end++;
        size_t from = unit_start(extent, first);
        struct erofs_span span = {extent->offset + from, unit_start(extent, end) - from,
                                  content_address(scanner->fs, extent, from),
                                  .unaligned = geometry->block_size < EROFS_BLOCK,
                                  .shared = shared};
        if ((rc = examine_tail(scanner, &span)) == 0)
            rc = erofs_file_add_span(&scanner->file, span);
    }
    return rc;
}

/* The kernel knows no dictionaries, and takes zeros at the start of a stream for padding. */
int view_cannot_expand(const struct buddyfs *fs, const struct extent *extent)
{
    if (extent->compression != COMPRESSION_ZLIB)
        return extent->dictionary != 0;
    if (extent->kind == EXTENT_INLINE)
        return !extent->bytes[0];
    uint8_t first;
    int rc = device_read(fs->volume->data_device, content_address(fs, extent, 0), &first, 1);
    return rc < 0 ? rc : !first;
}

static int add_packed(struct scanner *scanner, const struct extent *extent)
{
    static const enum erofs_method methods[] = {
        [COMPRESSION_ZLIB] = EROFS_DEFLATE, [COMPRESSION_ZSTD] = EROFS_ZSTD};
    bool is_known = !extent->dictionary && scanner->leaf <= scanner->scan->clean_through;
    int rc = is_known ? 0 : view_cannot_expand(scanner->fs, extent);
    if (rc)
        return rc < 0 ? rc : -EOPNOTSUPP;
    struct erofs_span span = {extent->offset, extent->length,
                              content_address(scanner->fs, extent, 0),
                              .method = methods[extent->compression], .stored = extent->stored};
    return extent->kind == EXTENT_INLINE ? erofs_file_add_head(&scanner->file, span, extent->bytes)
                                         : erofs_file_add_span(&scanner->file, span);
}

static int add_extent(struct scanner *scanner, const struct item *item)
{
    struct extent extent;
    extent_decode(item, &extent);
    if (extent_packed(&extent))
        return add_packed(scanner, &extent);
    return extent.kind == EXTENT_MAPPED ? add_mapped(scanner, &extent) : 0;
}

static int add_shared(struct scanner *scanner, const struct item *item)
{
    struct refcounts counts;
    refcounts_decode(item, &counts);
    int rc = 0;
    for (unsigned i = 0; rc == 0 && i < REFCOUNT_BLOCKS; i++)
        if (counts.others[i])
            rc = runs_add(&scanner->shared, (struct run){counts.start + i, 1});
    return rc;
}

static int add_item(struct scanner *scanner, const struct item *item)
{
    if (item->key.object == OBJECT_VOLUME)
        return item->key.type == ITEM_REFCOUNTS ? add_shared(scanner, item) : 0;
    if (item->key.type == ITEM_DICTIONARY)
        return 0;
    if (item->key.type == ITEM_INODE)
        return add_inode(scanner, item);
    if (item->key.object != scanner->file.is.ino)
        return -EIO;
    switch (item->key.type) {
    case ITEM_XATTR:
        return add_xattr_part(scanner, item);
    case ITEM_ENTRY:
        return add_entry(scanner, item);
    case ITEM_EXTENT:
        return add_extent(scanner, item);
    default:
        return 0;
    }
}

static int visit_node(void *arg, struct node node, bool dirty)
{
    struct scanner *scanner = arg;
    if (node_level(node))
        return 0;
    scanner->leaf = dirty ? 0 : get64(node.header->generation);
    scanner->newest_leaf = max64(scanner->newest_leaf, scanner->leaf);
    int rc = 0;
    for (unsigned index = 0; rc == 0 && index < node_count(node); index++) {
        struct item item = node_item(node, index);
        rc = add_item(scanner, &item);
    }
    return rc;
}

int view_scan(struct buddyfs *fs, struct view_scan *scan)
{
    struct scanner scanner = {fs, scan, .clean_limit = UINT64_MAX};
    scanner.file.data_end = geometry_bytes(fs_geometry(fs), fs_geometry(fs)->managed);
    int rc = tree_walk(&fs->tree, &fs->lock, visit_node, &scanner);
    if (rc == 0 && (rc = end_file(&scanner)) == 0)
        scan->clean_through = min64(scanner.newest_leaf, scanner.clean_limit);
    erofs_file_free(&scanner.file);
    free(scanner.xattr.items);
    runs_clear(&scanner.shared);
    return rc;
}
