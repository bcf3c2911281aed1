#include "fs/extents/unshare.h"

#include "fs/blocks/ownership.h"
#include "fs/extents/content.h"
#include "fs/extents/extent.h"
#include "fs/extents/store.h"

#include <errno.h>
#include <stdlib.h>

static struct run whole_grains(const struct buddyfs *fs, const struct extent *extent, uint64_t from,
                               uint64_t to)
{
    from = max64(align_down(from, unshare_grain(fs)), extent->offset);
    to = min64(align_up(to, unshare_grain(fs)), extent_limit(fs_geometry(fs), extent));
    return (struct run){from, excess(to, from)};
}

int unshare_find(struct buddyfs *fs, const struct extent *extent, uint64_t from, uint64_t to,
                 struct run *bytes)
{
    const struct geometry *geometry = fs_geometry(fs);
    if (!ownership_is_divided(fs) || extent->kind == EXTENT_INLINE)
        return 0;
    struct run grains = whole_grains(fs, extent, from, to), shared;
    struct run blocks = {extent->block + geometry_blocks(geometry, grains.start - extent->offset),
                         geometry_blocks(geometry, grains.count)};
    int rc = ownership_find_shared(fs, blocks, &shared);
    if (rc > 0) {
        from = extent->offset + geometry_bytes(geometry, shared.start - extent->block);
        to = min64(from + geometry_bytes(geometry, shared.count), align_up(from + 1, WINDOW));
        *bytes = whole_grains(fs, extent, from, to);
    }
    return rc;
}

int unshare_widen(struct buddyfs *fs, const struct extent *extent, struct run *bytes)
{
    uint64_t end = align_up(bytes->start + 1, WINDOW);
    struct run around = {end - WINDOW};
    int rc;
    while ((rc = unshare_find(fs, extent, run_end(around), end, &around)) > 0 &&
           run_end(around) <= bytes->start)
        ;
    if (rc > 0 && around.start <= bytes->start && run_end(around) >= run_end(*bytes))
        *bytes = around;
    return rc < 0 ? rc : 0;
}

/* Copies the bytes of the file from `from` to `to` that the extent has. */
static int read_kept(const struct buddyfs *fs, const struct extent *extent, uint64_t from,
                     uint64_t to, uint8_t *out)
{
    size_t size = excess(min64(to, extent_end(extent)), from);
    return size ? content_read(fs, extent, from - extent->offset, size, out) : 0;
}

/* What the patch covers is not read, so a write can mend a damaged unit. */
static int assemble(const struct buddyfs *fs, const struct extent *extent, struct run bytes,
                    struct patch patch, uint8_t *out)
{
    uint64_t behind = patch.offset + patch.size;
    if (patch.size)
        memcpy(out + (patch.offset - bytes.start), patch.data, patch.size);
    int rc = read_kept(fs, extent, bytes.start, patch.offset, out);
    return rc < 0 ? rc
                  : read_kept(fs, extent, behind, run_end(bytes), out + (behind - bytes.start));
}

int unshare_bytes(struct buddyfs *fs, struct inode *inode, const struct extent *extent,
                  struct run bytes, struct patch patch)
{
    /* What an extent has past the file's size is zeros, and is left behind. */
    uint64_t end = extent->kind == EXTENT_UNWRITTEN
                       ? bytes.start
                       : min64(min64(run_end(bytes), extent_end(extent)), inode->size);
    if (patch.size)
        end = max64(end, patch.offset + patch.size);
    else
        patch.offset = bytes.start;
    uint8_t *content = calloc(1, bytes.count);
    struct piece piece = {bytes.start, content, excess(end, bytes.start), .padded = true};
    int rc = content ? assemble(fs, extent, bytes, patch, content) : -ENOMEM;
    if (rc == 0 && (rc = extent_cut(fs, inode, extent, bytes.start, run_end(bytes))) == 0 &&
        piece.length) {
        inode->size = max64(inode->size, end);
        piece.growth = min64(store_likely_growth(fs, inode->size), inode->size - end);
        rc = store_piece(fs, inode, &piece);
    }
    free(content);
    return rc;
}
