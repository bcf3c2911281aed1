#include "fs/extents/content.h"

#include "format/checksum.h"
#include "fs/extents/expansion.h"

#include <errno.h>

static int read_written(const struct buddyfs *fs, const struct extent *extent, size_t first,
                        size_t end, bool verify, uint8_t *out)
{
    size_t start = unit_start(extent, first);
    int rc = device_read(fs->volume->data_device, content_address(fs, extent, start), out,
                         unit_start(extent, end) - start);
    for (size_t unit = first; rc == 0 && verify && unit < end; unit++) {
        size_t size = unit_size(extent, unit);
        if (checksum_data(out, size) != get32(extent->sums[unit]))
            rc = -EIO;
        out += size;
    }
    return rc;
}

/* The blocks of unwritten units are left alone: a repair may have given them up as unreadable. */
static int read_units(const struct buddyfs *fs, const struct extent *extent, size_t first,
                      size_t end, bool verify, uint8_t *out)
{
    int rc = 0;
    for (size_t next = first; rc == 0 && first < end; first = next) {
        bool written = unit_written(extent, first);
        while (next < end && unit_written(extent, next) == written)
            next++;
        size_t size = unit_start(extent, next) - unit_start(extent, first);
        if (written)
            rc = read_written(fs, extent, first, next, verify, out);
        else
            memset(out, 0, size);
        out += size;
    }
    return rc;
}

/* Whole units go straight to `out`; those at the edges are verified on the side. */
static int read_stored(const struct buddyfs *fs, const struct extent *extent, size_t from,
                       size_t to, bool verify, uint8_t *out)
{
    size_t whole_end = to == extent->stored ? unit_count(extent) : unit_at(extent, to);
    while (from < to) {
        size_t unit = unit_at(extent, from), start = unit_start(extent, unit), done;
        int rc;
        if (from == start && unit < whole_end) {
            rc = read_units(fs, extent, unit, whole_end, verify, out);
            done = unit_start(extent, whole_end) - from;
        } else {
            uint8_t edge[SUM_UNIT];
            rc = read_units(fs, extent, unit, unit + 1, verify, edge);
            done = min64(to, unit_start(extent, unit + 1)) - from;
            if (rc == 0)
                memcpy(out, edge + (from - start), done);
        }
        if (rc < 0)
            return rc;
        from += done;
        out += done;
    }
    return 0;
}

int content_load_chunk(const struct buddyfs *fs, const struct extent *extent, uint8_t *room,
                       struct chunk *chunk)
{
    bool is_inline = extent->kind == EXTENT_INLINE;
    *chunk =
        (struct chunk){extent->compression, NULL, is_inline ? extent->bytes : room, extent->stored};
    int rc = is_inline ? 0 : read_stored(fs, extent, 0, extent->stored, true, room);
    return rc < 0 ? rc : expansion_get(fs->expansion, extent->dictionary, &chunk->dictionary);
}

static int read_compressed(const struct buddyfs *fs, const struct extent *extent, size_t from,
                           size_t size, void *out)
{
    struct workspace *work = expansion_take_workspace(fs->expansion);
    if (!work)
        return -ENOMEM;
    struct chunk chunk;
    int rc = content_load_chunk(fs, extent, work->stored, &chunk);
    if (rc == 0)
        rc = chunk_expand(&work->expander, &chunk, from ? work->expanded : out, from + size);
    if (rc == 0 && from)
        memcpy(out, work->expanded + from, size);
    expansion_put(fs->expansion, chunk.dictionary);
    expansion_return_workspace(fs->expansion, work);
    return rc;
}

int content_read(const struct buddyfs *fs, const struct extent *extent, size_t from, size_t size,
                 void *out)
{
    if (extent->compression)
        return read_compressed(fs, extent, from, size, out);
    if (extent->kind == EXTENT_MAPPED)
        return read_stored(fs, extent, from, from + size, true, out);
    if (extent->kind == EXTENT_INLINE)
        memcpy(out, extent->bytes + from, size);
    else
        memset(out, 0, size);
    return 0;
}

int content_read_unlocking(struct buddyfs *fs, const struct extent *extent, size_t from,
                           size_t size, void *out)
{
    struct dictionary *dictionary; /* so that nothing has to be read from the tree */
    int rc = expansion_get(fs->expansion, extent->dictionary, &dictionary);
    if (rc < 0)
        return rc;
    fs_unlock(fs);
    rc = content_read(fs, extent, from, size, out);
    expansion_put(fs->expansion, dictionary);
    fs_lock(fs);
    return rc;
}

int content_read_unverified(const struct buddyfs *fs, const struct extent *extent, size_t from,
                            size_t size, void *out)
{
    return read_stored(fs, extent, from, from + size, false, out);
}

void content_sum(struct extent *extent, size_t first_unit, size_t end_unit, const void *data)
{
    const uint8_t *at = data;
    for (size_t unit = first_unit; unit < end_unit; unit++) {
        size_t size = unit_size(extent, unit);
        extent->sums[unit] = put32(checksum_data(at, size));
        at += size;
    }
}

int content_write(struct buddyfs *fs, uint64_t address, const void *data, size_t size)
{
    fs_unlock(fs);
    int rc = device_write(fs->volume->data_device, address, data, size);
    fs_lock(fs);
    return fs_fail(fs, rc);
}
