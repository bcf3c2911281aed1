/* How many blocks a file asks for under each fit rule, and the items that describe what it gets. */
#include "fs/extents/store.h"

#include "compress/dictionary.h"
#include "fs/core/room.h"
#include "fs/extents/content.h"
#include "fs/extents/extent.h"
#include "fs/extents/fit.h"
#include "space/search.h"

#include <errno.h>
#include <stdlib.h>

/* An inode, an extent and a name of ordinary length, with their keys. */
#define FILE_ITEM_BYTES 240

uint64_t store_likely_growth(const struct buddyfs *fs, uint64_t size)
{
    const struct geometry *geometry = fs_geometry(fs);
    return geometry_bytes(
        geometry, place_likely_growth(fs_space(fs), geometry_blocks(geometry, size), fs_room(fs)));
}

int store_should_move(struct buddyfs *fs, const struct inode *inode, const struct extent *extent,
                      uint64_t size)
{
    const struct geometry *geometry = fs_geometry(fs);
    if (extent->offset || extent->kind != EXTENT_MAPPED || extent->compression ||
        extent_end(extent) != inode->size || inode->size > PLACE_SMALL ||
        inode->flags & INODE_PREALLOCATED || fs->super.fit != BUDDYFS_FIT_EXACT ||
        !fs_has_room(fs, TX_ADD, store_worst_case(fs, 2 * PLACE_SMALL)))
        return 0;
    /* Leaving the small files is its last chance to find room for the long run. */
    struct run run = extent_run(geometry, extent);
    uint64_t end = size + (size > PLACE_SMALL ? store_likely_growth(fs, size) : 0);
    uint64_t wanted = geometry_blocks(geometry, end) - run.count;
    struct run room;
    int rc = search_at(fs_space(fs), inode->ino, run_end(run), wanted, &room);
    return rc < 0 ? rc : room.count < wanted;
}

int store_request(struct buddyfs *fs, uint64_t ino, uint64_t offset, uint64_t blocks,
                  struct request *request)
{
    struct extent before;
    int rc = extent_before(fs, ino, offset, &before);
    *request = (struct request){ino, blocks, .may_go_home = true,
                                .first = geometry_blocks(fs_geometry(fs), offset)};
    if (rc > 0)
        request->goal = run_end(extent_run(fs_geometry(fs), &before));
    return rc < 0 ? rc : 0;
}

static size_t stored_size(const struct piece *piece)
{
    return piece->packed.size ? piece->packed.size : piece->length;
}

static int request_for(struct buddyfs *fs, const struct inode *inode, const struct piece *piece,
                       struct request *request)
{
    const struct geometry *geometry = fs_geometry(fs);
    int rc = store_request(fs, inode->ino, piece->offset,
                           geometry_blocks(geometry, stored_size(piece)), request);
    request->growth = geometry_blocks(geometry, piece->growth);
    request->whole = piece->packed.size;
    if (piece->row.owner) {
        request->owner = piece->row.owner;
        request->growth += geometry_blocks(geometry, piece->row.following);
        request->in_row = true;
        request->may_go_home = false;
    }
    return rc;
}

static int write_run(struct buddyfs *fs, struct run run, const void *data, size_t size, bool padded)
{
    const struct geometry *geometry = fs_geometry(fs);
    return content_write(fs, geometry_bytes(geometry, run.start), data,
                         padded ? align_up(size, geometry->block_size) : size);
}

static void describe_chunk(struct extent *extent, const struct chunk *chunk)
{
    extent->compression = chunk->method;
    extent->dictionary = chunk->dictionary ? chunk->dictionary->number : 0;
    extent->stored = (uint32_t)chunk->size;
}

static int store_inline(struct buddyfs *fs, struct inode *inode, const struct piece *piece)
{
    struct extent extent;
    extent_init(&extent, EXTENT_INLINE, 0, piece->length, 0);
    if (piece->packed.size)
        describe_chunk(&extent, &piece->packed);
    memcpy(extent.bytes, piece->packed.size ? piece->packed.bytes : piece->data, extent.stored);
    return extent_add(fs, inode, &extent);
}

/* -ENOSPC, with nothing changed, if no free run is long enough. */
static int store_compressed(struct buddyfs *fs, struct inode *inode, const struct piece *piece)
{
    struct request request;
    struct run run;
    int rc = request_for(fs, inode, piece, &request);
    if (rc < 0 || (rc = place_data(fs_space(fs), &request, &run)) < 0)
        return rc;
    if ((rc = write_run(fs, run, piece->packed.bytes, piece->packed.size, piece->padded)) < 0)
        return rc;
    struct extent extent;
    extent_init(&extent, EXTENT_MAPPED, piece->offset, piece->length, run.start);
    describe_chunk(&extent, &piece->packed);
    content_sum(&extent, 0, unit_count(&extent), piece->packed.bytes);
    return extent_add(fs, inode, &extent);
}

/* Gives the extent that these blocks continue, to be added again, or else a new, empty one. */
static int extent_to_extend(struct buddyfs *fs, struct inode *inode, uint64_t offset,
                            uint64_t block, struct extent *extent)
{
    bool may_join = offset % WINDOW && offset % SUM_UNIT == 0;
    int rc = may_join ? extent_before(fs, inode->ino, offset, extent) : 0;
    if (rc > 0 && extent->kind == EXTENT_MAPPED && !extent->compression &&
        extent_end(extent) == offset && run_end(extent_run(fs_geometry(fs), extent)) == block)
        extent_retire(fs, inode, extent);
    else
        extent_init(extent, EXTENT_MAPPED, offset, 0, block);
    return rc < 0 ? rc : 0;
}

/* Adds the items for data that has been written to adjacent blocks. */
static int describe(struct buddyfs *fs, struct inode *inode, uint64_t offset, uint64_t block,
                    const uint8_t *data, size_t size)
{
    int rc = 0;
    while (rc == 0 && size) {
        size_t part = min64(size, align_up(offset + 1, WINDOW) - offset);
        struct extent extent;
        if ((rc = extent_to_extend(fs, inode, offset, block, &extent)) < 0)
            break;
        size_t first_unit = unit_at(&extent, extent.length);
        extent.stored = extent.length += (uint32_t)part;
        content_sum(&extent, first_unit, unit_count(&extent), data);
        rc = extent_add(fs, inode, &extent);
        offset += part;
        block += geometry_blocks(fs_geometry(fs), part);
        data += part;
        size -= part;
    }
    return rc;
}

/* What a block has beyond the data stays with the file, if that is where the file ends. */
static int keep_surplus(struct buddyfs *fs, struct inode *inode, uint64_t data_end,
                        struct run surplus)
{
    uint64_t offset = align_up(data_end, fs_geometry(fs)->block_size), next;
    int rc = extent_next_start(fs, inode->ino, offset, &next);
    if (rc < 0)
        return rc;
    if (data_end < inode->size || next - offset < geometry_bytes(fs_geometry(fs), surplus.count))
        return space_release(fs_space(fs), surplus);
    return extent_add_unwritten(fs, inode, offset, surplus);
}

static int store_plain(struct buddyfs *fs, struct inode *inode, struct piece rest)
{
    const struct geometry *geometry = fs_geometry(fs);
    bool exact = fs->super.fit == BUDDYFS_FIT_EXACT || !S_ISREG(inode->mode);
    uint64_t next = BUDDYFS_FILE_MAX;
    int rc = exact ? 0 : extent_next_start(fs, inode->ino, rest.offset, &next);
    bool is_last = rest.offset + rest.length == inode->size && next == BUDDYFS_FILE_MAX;
    bool appended = inode->allocated && is_last;
    for (unsigned placed = 0; rc == 0 && rest.length; placed++) {
        struct request request;
        struct run run;
        struct fit_progress so_far = {
            placed, appended ? geometry_blocks(geometry, inode->allocated) : 0, is_last};
        if ((rc = request_for(fs, inode, &rest, &request)) < 0 ||
            (rc = exact ? place_data(fs_space(fs), &request, &run)
                        : fit_place(fs, request, so_far, &run)) < 0)
            break;
        size_t size = min64(rest.length, geometry_bytes(geometry, run.count));
        uint64_t used = geometry_blocks(geometry, size);
        if ((rc = write_run(fs, run, rest.data, size, rest.padded)) == 0)
            rc = describe(fs, inode, rest.offset, run.start, rest.data, size);
        rest.offset += size;
        rest.data = (const char *)rest.data + size;
        rest.length -= size;
        if (rc == 0 && run.count > used)
            rc = keep_surplus(fs, inode, rest.offset,
                              (struct run){run.start + used, run.count - used});
    }
    return rc;
}

static bool is_whole_file(const struct inode *inode, const struct piece *piece)
{
    return !piece->offset && piece->length == inode->size;
}

uint64_t store_leaf_bytes(uint64_t offset, uint64_t stored)
{
    uint64_t sums = stored / SUM_UNIT * sizeof(le32);
    uint64_t items = offset ? sums : FILE_ITEM_BYTES + (stored <= INLINE_MAX ? stored : sums);
    /* Leaves are about three quarters full. */
    return items + items / 3;
}

/*
 * A leaf ends with room that the next item did not fit into, so a large item wastes about the
 * square of its size, in parts of a leaf. Where every byte counts, small blocks can waste less.
 */
static bool suits_a_leaf(const struct buddyfs *fs, const struct piece *piece)
{
    const struct geometry *geometry = fs_geometry(fs);
    uint64_t stored = stored_size(piece), padding = align_up(stored, geometry->block_size) - stored;
    bool counts = piece->packed.size && piece->packed.method == COMPRESSION_ZSTD;
    return stored <= INLINE_MAX && (!counts || stored * stored / geometry->node_size <
                                                   padding + sizeof(struct disk_mapping));
}

static int store_as_given(struct buddyfs *fs, struct inode *inode, const struct piece *piece)
{
    size_t stored = stored_size(piece);
    if (piece->packed.method == COMPRESSION_ZSTD)
        fs->super.incompatible |= FEATURE_ZSTD;
    fs_space(fs)->nodes.estimated_bytes += store_leaf_bytes(piece->offset, stored);
    if (is_whole_file(inode, piece) && suits_a_leaf(fs, piece) &&
        !(inode->flags & INODE_PREALLOCATED))
        return store_inline(fs, inode, piece);
    return piece->packed.size ? store_compressed(fs, inode, piece) : store_plain(fs, inode, *piece);
}

/* A chunk was compressed before it was known whether it would be all of its file. */
static bool saves_space(const struct buddyfs *fs, const struct inode *inode,
                        const struct piece *chunk)
{
    const struct geometry *geometry = fs_geometry(fs);
    return chunk->packed.size &&
           (is_whole_file(inode, chunk) || geometry_blocks(geometry, chunk->packed.size) <
                                               geometry_blocks(geometry, chunk->length));
}

int store_chunk(struct buddyfs *fs, struct inode *inode, const struct piece *chunk,
                struct chunk packed)
{
    struct piece compressed = *chunk;
    compressed.packed = packed;
    compressed.padded = true;
    if (!saves_space(fs, inode, &compressed))
        return store_as_given(fs, inode, chunk);
    int rc = store_as_given(fs, inode, &compressed);
    /* Plain data can be cut to fit the runs that are left. */
    return rc == -ENOSPC && !fs->failure ? store_as_given(fs, inode, chunk) : rc;
}

static int store_package(struct buddyfs *fs, struct inode *inode, const struct piece *piece,
                         struct package *package)
{
    int rc = 0;
    for (size_t done = 0; rc == 0 && done < piece->length; done += CHUNK_MAX) {
        struct piece chunk = *piece;
        chunk.offset += done;
        chunk.data = (const char *)piece->data + done;
        chunk.length = min64(piece->length - done, CHUNK_MAX);
        chunk.growth += piece->length - done - chunk.length;
        rc = store_chunk(fs, inode, &chunk, package_chunk(package, done));
    }
    return fs_fail(fs, rc);
}

int store_compressing(struct buddyfs *fs, struct packer *packer, struct inode *inode,
                      const struct piece *piece)
{
    struct package *package = package_create(packer, !piece->offset);
    if (!package)
        return fs_fail(fs, -ENOMEM);
    package_update(package, piece->data, piece->length, (struct run){0});
    int rc = store_package(fs, inode, piece, package);
    package_destroy(package);
    return rc;
}

int store_piece(struct buddyfs *fs, struct inode *inode, const struct piece *piece)
{
    if (!fs->packer || piece->packed.size || !S_ISREG(inode->mode) ||
        inode->flags & INODE_PREALLOCATED)
        return fs_fail(fs, store_as_given(fs, inode, piece));
    return piece->package ? store_package(fs, inode, piece, piece->package)
                          : store_compressing(fs, fs->packer, inode, piece);
}
