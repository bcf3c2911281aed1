#include "fs/extents/extent.h"

#include "format/checksum.h"
#include "fs/blocks/ownership.h"
#include "fs/extents/content.h"

static struct key key_at(uint64_t ino, uint64_t offset)
{
    return (struct key){ino, ITEM_EXTENT, offset};
}

static int decode_found(int rc, const struct item *item, struct extent *extent)
{
    if (rc > 0)
        extent_decode(item, extent);
    return rc;
}

int extent_before(struct buddyfs *fs, uint64_t ino, uint64_t offset, struct extent *extent)
{
    struct item item;
    int rc = offset ? tree_previous(&fs->tree, key_at(ino, offset - 1), key_at(ino, 0), &item) : 0;
    return decode_found(rc, &item, extent);
}

int extent_find(struct buddyfs *fs, uint64_t ino, uint64_t offset, struct extent *extent)
{
    struct item item;
    int rc = extent_before(fs, ino, offset + 1, extent);
    if (rc < 0 || (rc > 0 && extent_limit(fs_geometry(fs), extent) > offset))
        return rc;
    rc = tree_next(&fs->tree, key_at(ino, offset + 1), key_at(ino, UINT64_MAX), &item);
    return decode_found(rc, &item, extent);
}

int extent_next(struct cursor *cursor, struct extent *extent)
{
    return decode_found(cursor_next_of(cursor, ITEM_EXTENT), &cursor->item, extent);
}

int extent_next_start(struct buddyfs *fs, uint64_t ino, uint64_t offset, uint64_t *start)
{
    struct item item;
    int rc = tree_next(&fs->tree, key_at(ino, offset), key_at(ino, UINT64_MAX), &item);
    *start = rc > 0 ? item.key.offset : BUDDYFS_FILE_MAX;
    return rc < 0 ? rc : 0;
}

int extent_add(struct buddyfs *fs, struct inode *inode, const struct extent *extent)
{
    uint8_t value[ITEM_VALUE_MAX];
    inode->allocated += extent_allocated(fs_geometry(fs), extent);
    fs->super.unwritten_windows += extent_unwritten_windows(extent);
    if (extent->compression && fs->super.read_only_compatible & FEATURE_VIEW)
        fs->super.read_only_compatible |= FEATURE_VIEW_COMPRESSED;
    int rc = tree_put(&fs->tree, key_at(inode->ino, extent->offset), value,
                      extent_encode(extent, value));
    /* Blocks were taken or written for it, so there is no way back. */
    return fs_fail(fs, rc);
}

void extent_retire(struct buddyfs *fs, struct inode *inode, const struct extent *extent)
{
    transaction_change(fs, inode->ino, (struct run){extent->offset, extent->length});
    inode->allocated = excess(inode->allocated, extent_allocated(fs_geometry(fs), extent));
    fs->super.unwritten_windows =
        excess(fs->super.unwritten_windows, extent_unwritten_windows(extent));
}

int extent_drop(struct buddyfs *fs, struct inode *inode, const struct extent *extent)
{
    int rc = tree_remove(&fs->tree, key_at(inode->ino, extent->offset));
    if (rc < 0)
        return rc;
    extent_retire(fs, inode, extent);
    return ownership_release(fs, extent_run(fs_geometry(fs), extent));
}

static void map_unwritten(struct extent *extent)
{
    extent->kind = EXTENT_MAPPED;
    memset(extent->sums, SUM_UNWRITTEN, sizeof extent->sums);
}

int extent_add_unwritten(struct buddyfs *fs, struct inode *inode, uint64_t offset, struct run run)
{
    const struct geometry *geometry = fs_geometry(fs);
    int rc = 0;
    for (uint64_t end = offset + geometry_bytes(geometry, run.count); rc == 0 && offset < end;) {
        /* Part of a window gets its sums at once, which costs less than promising a node. */
        bool whole = offset % WINDOW == 0 && end - offset >= WINDOW;
        uint64_t length = whole ? min64(align_down(end - offset, WINDOW), UNWRITTEN_MAX)
                                : min64(end, align_up(offset + 1, WINDOW)) - offset;
        struct extent extent;
        extent_init(&extent, EXTENT_UNWRITTEN, offset, length, run.start);
        if (!whole)
            map_unwritten(&extent);
        rc = extent_add(fs, inode, &extent);
        offset += length;
        run.start += geometry_blocks(geometry, length);
    }
    return rc;
}

/* A unit that the slice has only part of needs a new sum. If it is damaged, it stays so. */
static int resum_edge(const struct buddyfs *fs, const struct extent *extent, struct extent *slice,
                      size_t unit)
{
    size_t from = slice->offset - extent->offset + unit_start(slice, unit);
    size_t whole = unit_at(extent, from), start = unit_start(extent, whole);
    size_t size = unit_size(extent, whole);
    if (!unit_written(slice, unit) || size == unit_size(slice, unit))
        return 0;
    /* A read that fails says nothing about the data, so the sum is checked apart. */
    uint8_t bytes[SUM_UNIT];
    int rc = content_read_unverified(fs, extent, start, size, bytes);
    if (rc == 0 && checksum_data(bytes, size) == get32(extent->sums[whole]))
        content_sum(slice, unit, unit + 1, bytes + (from - start));
    return rc;
}

int extent_slice(const struct buddyfs *fs, const struct extent *extent, uint64_t from, uint64_t to,
                 struct extent *slice)
{
    const struct geometry *geometry = fs_geometry(fs);
    if (extent_packed(extent)) {
        *slice = *extent;
        slice->length = (uint32_t)(to - from);
        if (!extent->compression)
            slice->stored = slice->length;
        return 0;
    }
    size_t skipped = from - extent->offset;
    if (extent->kind == EXTENT_UNWRITTEN)
        to = align_up(to, geometry->block_size);
    extent_init(slice, extent->kind, from, to - from,
                extent->block + geometry_blocks(geometry, skipped));
    if (extent->kind == EXTENT_UNWRITTEN)
        return 0;
    size_t units = unit_count(slice);
    memcpy(slice->sums, &extent->sums[unit_at(extent, skipped)], units * sizeof *slice->sums);
    int rc = resum_edge(fs, extent, slice, 0);
    return rc < 0 || units == 1 ? rc : resum_edge(fs, extent, slice, units - 1);
}

/* Leaves only what lies outside [from, to), but frees nothing. */
static int keep_outside(struct buddyfs *fs, struct inode *inode, const struct extent *extent,
                        uint64_t from, uint64_t to)
{
    struct extent head, tail;
    bool has_head = from > extent->offset, has_tail = to < extent_end(extent);
    int rc = has_head ? extent_slice(fs, extent, extent->offset, from, &head) : 0;
    if (rc < 0 || (has_tail && (rc = extent_slice(fs, extent, to, extent_end(extent), &tail)) < 0))
        return rc;
    extent_retire(fs, inode, extent);
    rc = has_head ? extent_add(fs, inode, &head)
                  : tree_remove(&fs->tree, key_at(inode->ino, extent->offset));
    return fs_fail(fs, rc < 0 || !has_tail ? rc : extent_add(fs, inode, &tail));
}

int extent_cut(struct buddyfs *fs, struct inode *inode, const struct extent *extent, uint64_t from,
               uint64_t to)
{
    const struct geometry *geometry = fs_geometry(fs);
    if (from == extent->offset && to >= extent_end(extent))
        return extent_drop(fs, inode, extent);
    int rc = keep_outside(fs, inode, extent, from, to);
    if (rc < 0 || extent_packed(extent))
        return rc;
    uint64_t first = geometry_blocks(geometry, from - extent->offset);
    uint64_t end = geometry_blocks(geometry, min64(to, extent_end(extent)) - extent->offset);
    return ownership_release(fs, (struct run){extent->block + first, end - first});
}

int extent_split(struct buddyfs *fs, struct inode *inode, const struct extent *extent, uint64_t at)
{
    return keep_outside(fs, inode, extent, at, at);
}

int extent_open_window(struct buddyfs *fs, struct inode *inode, struct extent *extent,
                       uint64_t offset)
{
    uint64_t from = max64(extent->offset, align_down(offset, WINDOW));
    uint64_t to = min64(extent_end(extent), align_up(offset + 1, WINDOW));
    struct extent window;
    int rc = extent_slice(fs, extent, from, to, &window);
    if (rc < 0 || (rc = keep_outside(fs, inode, extent, from, to)) < 0)
        return rc;
    map_unwritten(&window);
    *extent = window;
    return extent_add(fs, inode, extent);
}
