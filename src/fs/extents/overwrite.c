#include "fs/extents/overwrite.h"

#include "fs/blocks/ownership.h"
#include "fs/extents/content.h"
#include "fs/extents/extent.h"

#include <errno.h>

/* Rewrites one unit, of which the write covers only a part. `old` is the extent as it was. */
static int write_edge(struct buddyfs *fs, const struct extent *old, struct extent *extent,
                      size_t unit, size_t from, const uint8_t *data, size_t size)
{
    uint8_t bytes[SUM_UNIT] = {0};
    size_t start = unit_start(extent, unit), length = unit_size(extent, unit);
    size_t kept = min64(length, excess(old->length, start));
    int rc =
        kept && unit_written(old, unit) ? content_read_unlocking(fs, old, start, kept, bytes) : 0;
    if (rc < 0)
        return rc;
    if (size)
        memcpy(bytes + (from - start), data, size);
    content_sum(extent, unit, unit + 1, bytes);
    return content_write(fs, content_address(fs, extent, start), bytes, length);
}

/* Lengthens an extent within its last block. Units that are skipped whole stay unwritten. */
static int lengthen(struct buddyfs *fs, const struct extent *old, struct extent *extent,
                    size_t from, size_t to)
{
    size_t last = unit_count(old) - 1;
    extent->stored = extent->length = (uint32_t)max64(old->length, to);
    for (size_t unit = last + 1; unit < unit_count(extent); unit++)
        extent->sums[unit] = put32(SUM_UNWRITTEN);
    bool skipped = unit_at(extent, from) > last && unit_size(extent, last) > unit_size(old, last);
    return skipped && unit_written(old, last) ? write_edge(fs, old, extent, last, 0, NULL, 0) : 0;
}

static int write_units(struct buddyfs *fs, struct extent *extent, size_t from, const uint8_t *data,
                       size_t size)
{
    const struct extent old = *extent;
    size_t to = from + size;
    int rc = lengthen(fs, &old, extent, from, to);
    size_t first = unit_at(extent, from), last = unit_at(extent, to - 1);
    size_t head =
        from > unit_start(extent, first) ? min64(to, unit_start(extent, first + 1)) - from : 0;
    size_t tail =
        head < size && to < unit_start(extent, last + 1) ? to - unit_start(extent, last) : 0;
    if (rc == 0 && head)
        rc = write_edge(fs, &old, extent, first, from, data, head);
    if (rc == 0 && head + tail < size) {
        content_sum(extent, first + (head > 0), last + (tail == 0), data + head);
        rc = content_write(fs, content_address(fs, extent, from + head), data + head,
                           size - head - tail);
    }
    if (rc < 0 || !tail)
        return rc;
    rc = write_edge(fs, &old, extent, last, to - tail, data + size - tail, tail);
    /* Once units before it are written, the old sums must never be committed without the mark. */
    return tail < size ? fs_fail(fs, rc) : rc;
}

/* A damaged unit at the far edge must be found before anything before it has been written. */
static int check_far_edge(struct buddyfs *fs, const struct extent *extent, size_t from, size_t to)
{
    uint8_t byte;
    if (to >= extent->length || unit_start(extent, unit_at(extent, to)) == to ||
        unit_at(extent, from) == unit_at(extent, to))
        return 0;
    return content_read_unlocking(fs, extent, to, 1, &byte);
}

int overwrite(struct buddyfs *fs, struct inode *inode, struct extent *extent, uint64_t offset,
              const void *data, size_t size)
{
    int rc = extent->kind == EXTENT_UNWRITTEN ? extent_open_window(fs, inode, extent, offset) : 0;
    size_t from = offset - extent->offset;
    uint64_t end = extent_end(extent);
    transaction_change(fs, inode->ino, (struct run){offset, size});
    if (rc == 0 && end % SECTOR_SIZE && end < min64(offset + size, inode->size))
        rc = ownership_note_end(fs, inode->ino, END_INTO_HOLE);
    if (rc < 0 || (rc = check_far_edge(fs, extent, from, from + size)) < 0 ||
        (rc = write_units(fs, extent, from, data, size)) < 0)
        return rc;
    extent_retire(fs, inode, extent);
    return extent_add(fs, inode, extent);
}
