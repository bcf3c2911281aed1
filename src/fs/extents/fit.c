/*
 * A file that is stored at once gets the blocks that its rule names. One that grows cannot know its
 * size, so under either rule it grows to the next class, which doubles it in Koch's binary scheme.
 * Where no such block is free, smaller ones serve, since free space is never refused.
 */
#include "fs/extents/fit.h"

#include "fs/core/room.h"
#include "fs/extents/store.h"

/* The smallest class that holds `blocks`, or the largest that they fill; the largest there is. */
static unsigned class_near(const struct buddy_scheme *scheme, uint64_t blocks, bool round_up)
{
    int above = buddy_scheme_class(scheme, blocks);
    if (above < 0)
        return scheme->classes - 1;
    return (unsigned)above - (!round_up && scheme->size[above] != blocks);
}

static uint64_t total_in_pieces(const struct buddy_scheme *scheme, uint64_t blocks, unsigned pieces)
{
    uint64_t total = blocks - blocks % scheme->size[scheme->classes - 1];
    for (unsigned placed = 0; total < blocks; placed++)
        total += scheme->size[class_near(scheme, blocks - total, placed + 1 >= pieces)];
    return total;
}

static bool can_spare(const struct buddyfs *fs, uint64_t surplus)
{
    uint64_t bytes = geometry_bytes(fs_geometry(fs), surplus);
    uint64_t promised = bytes / WINDOW * fs_geometry(fs)->node_blocks; /* see fs_room() */
    return !surplus || fs_has_room(fs, NEED_ROOM, store_worst_case(fs, bytes) + promised);
}

int fit_place(struct buddyfs *fs, struct request request, struct fit_progress so_far,
              struct run *run)
{
    const struct super *super = &fs->super;
    unsigned pieces = so_far.had && !fs->space.packed ? 1 : super->pieces;
    uint64_t lacking =
        total_in_pieces(&super->scheme, so_far.had + request.blocks, pieces) - so_far.had;
    /* The groups of a volume without a size are not yet those that it will have. */
    if (fs->space.packed) {
        if (!request.growth && can_spare(fs, lacking - request.blocks))
            request.blocks = lacking;
        return place_data(&fs->space, &request, run);
    }
    unsigned first = so_far.had
                         ? class_near(&super->scheme, lacking, false)
                         : class_near(&super->scheme, request.blocks, so_far.placed + 1 >= pieces);
    *run = (struct run){0};
    int rc = 0;
    for (unsigned c = first + 1; rc == 0 && !run->count && c-- > 0;)
        if (can_spare(fs, excess(super->scheme.size[c], request.blocks)))
            rc = place_class(&fs->space, c, run);
    return rc < 0 || run->count ? rc : place_data(&fs->space, &request, run);
}
