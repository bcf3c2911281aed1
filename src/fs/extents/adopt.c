#include "fs/extents/adopt.h"

#include "fs/blocks/ownership.h"
#include "fs/extents/extent.h"
#include "space/homes.h"
#include "space/search.h"

/* A file is filling when it has this part of its size, within these bounds, or half its size. */
#define FILLING_PART 16
#define FILLING_LEAST (256 * KIB)
#define FILLING_MOST (32 * MIB)

/* The search for unfinished files is bounded, so that a large volume is as quick to use. */
#define NEWEST_INODES 1024
#define NEWEST_EXTENTS 65536
#define COPIES_EXTENTS 1024

static int as_mapping(struct buddyfs *fs, int found, const struct extent *extent,
                      struct mapping *mapping)
{
    const struct geometry *geometry = fs_geometry(fs);
    if (found <= 0)
        return found;
    int aside = extent_packed(extent)
                    ? 1
                    : ownership_find_shared(fs, extent_run(geometry, extent), &(struct run){0});
    *mapping = (struct mapping){
        {geometry_blocks(geometry, extent->offset), geometry_blocks(geometry, extent->length)},
        aside ? 0 : extent->block};
    return aside < 0 ? aside : 1;
}

int mapping_from(struct buddyfs *fs, uint64_t ino, uint64_t block, struct mapping *mapping)
{
    struct extent extent;
    int rc = extent_find(fs, ino, geometry_bytes(fs_geometry(fs), block), &extent);
    return as_mapping(fs, rc, &extent, mapping);
}

int mapping_before(struct buddyfs *fs, uint64_t ino, uint64_t block, struct mapping *mapping)
{
    struct extent extent;
    int rc = extent_before(fs, ino, geometry_bytes(fs_geometry(fs), block), &extent);
    return as_mapping(fs, rc, &extent, mapping);
}

bool adopt_is_filling(const struct geometry *geometry, uint64_t data, uint64_t size)
{
    uint64_t part = max64(size / FILLING_PART, geometry_blocks(geometry, FILLING_LEAST));
    return data >= min64(min64(part, size / 2), geometry_blocks(geometry, FILLING_MOST));
}

/* Where a block of the file would lie if this mapping reached that far, or 0 if nowhere. */
static uint64_t address_by(struct mapping mapping, uint64_t block)
{
    return mapping.address ? excess(mapping.address + block, mapping.blocks.start) : 0;
}

/* How many of a hole's blocks are free where a neighbour would have them. */
static int room_by(struct buddyfs *fs, uint64_t ino, struct mapping neighbour, struct run hole,
                   struct run *room)
{
    uint64_t address = address_by(neighbour, hole.start);
    *room = (struct run){0};
    return address && hole.count ? search_at(fs_space(fs), ino, address, hole.count, room) : 0;
}

static int adopt_hole(struct buddyfs *fs, struct adoption *adoption, struct run hole,
                      struct mapping before, struct mapping after)
{
    struct reservations *reservations = &fs_space(fs)->reservations;
    struct run room;
    int rc = room_by(fs, adoption->ino, before, hole, &room);
    if (rc < 0)
        return rc;
    homes_add(reservations, adoption->ino, hole.start, room, room.count);
    hole = (struct run){hole.start + room.count, hole.count - room.count};
    if ((rc = room_by(fs, adoption->ino, after, hole, &room)) == 0 && room.count == hole.count)
        homes_add(reservations, adoption->ino, hole.start, room, room.count);
    else
        adoption->broken = true;
    return rc;
}

int adopt_homes(struct buddyfs *fs, struct adoption *adoption)
{
    uint64_t at = adoption->range.start, end = run_end(adoption->range);
    struct mapping before = {0};
    int rc = mapping_before(fs, adoption->ino, at, &before);
    /* An extent that is far away says nothing about this range. */
    if (run_end(before.blocks) < at)
        before = (struct mapping){0};
    for (rc = rc < 0 ? rc : 0; rc == 0 && at < end && adoption->extents_left;
         adoption->extents_left--) {
        struct mapping next = {.blocks.start = end};
        if ((rc = mapping_from(fs, adoption->ino, at, &next)) < 0)
            break;
        if (next.blocks.start > end)
            next = (struct mapping){.blocks.start = end};
        uint64_t data = max64(at, next.blocks.start);
        rc = adopt_hole(fs, adoption, (struct run){at, data - at}, before, next);
        at = min64(end, run_end(next.blocks));
        if (at == data || !next.address)
            continue;
        uint64_t address = address_by(next, data);
        adoption->broken |= before.address && address_by(before, data) != address;
        homes_add(&fs_space(fs)->reservations, adoption->ino, data,
                  (struct run){address, at - data}, 0);
        before = next;
    }
    return rc;
}

int adopt_copies(struct buddyfs *fs, uint64_t ino, struct run range, struct run blocks)
{
    struct mapping own;
    struct run room = {0};
    int rc = 0;
    for (uint64_t at = range.start, left = COPIES_EXTENTS;
         rc == 0 && left && room.count < blocks.count; at = run_end(own.blocks), left--) {
        if ((rc = mapping_from(fs, ino, at, &own)) <= 0 || own.blocks.start >= run_end(range))
            return rc < 0 ? rc : 0;
        rc = room_by(fs, ino, own, blocks, &room);
    }
    if (rc < 0 || room.count < blocks.count)
        return rc;
    /* As much of the range as lies between others' reservations. */
    struct reservations *reservations = &fs_space(fs)->reservations;
    const struct reservation *next = reservations_next(reservations, ino, room.start);
    uint64_t start = max64(address_by(own, range.start),
                           min64(room.start, reservations_end_before(reservations, room.start)));
    uint64_t end = min64(address_by(own, run_end(range)), next ? next->run.start : UINT64_MAX);
    homes_add(reservations, ino, blocks.start - (room.start - start), run_between(start, end),
              end - start);
    return 0;
}

static void adopt_if_unfinished(struct buddyfs *fs, uint64_t ino, uint64_t *extents_left)
{
    const struct geometry *geometry = fs_geometry(fs);
    struct inode inode;
    if (inode_load(fs, ino, &inode) < 0 || !S_ISREG(inode.mode))
        return;
    uint64_t size = geometry_blocks(geometry, inode.size),
             data = geometry_blocks(geometry, inode.allocated);
    struct mapping first;
    if (data >= size || size - data > space_free_blocks(fs_space(fs)) ||
        !adopt_is_filling(geometry, data, size) || mapping_from(fs, ino, 0, &first) <= 0 ||
        !first.address)
        return;
    struct adoption adoption = {ino, {0, size}, *extents_left};
    (void)adopt_homes(fs, &adoption);
    *extents_left = adoption.extents_left;
}

void adopt_unfinished_files(struct buddyfs *fs)
{
    if (fs_space(fs)->homes_recalled)
        return;
    fs_space(fs)->homes_recalled = true;
    uint64_t extents_left = NEWEST_EXTENTS, ino = UINT64_MAX;
    for (unsigned i = 0; i < NEWEST_INODES && extents_left; i++) {
        struct item item;
        struct key last = {ino - 1, UINT8_MAX, UINT64_MAX}, first = {BUDDYFS_ROOT + 1};
        if (tree_previous(&fs->tree, last, first, &item) <= 0)
            break;
        ino = item.key.object;
        adopt_if_unfinished(fs, ino, &extents_left);
    }
}
