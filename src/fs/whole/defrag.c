/*
 * Lines the files up from the volume's start, a window at a time: fence the window, move all data
 * and nodes out of it, commit so that its blocks are free, and move the next files in. The line
 * has gaps for the tree, which is written into them at the end, as in a build.
 *
 * Every move is a copy into free blocks and a change of the tree like any other, so a power cut
 * needs no recovery. The fence is a reservation: a writer that runs out of space may break it, and
 * what it puts there is stepped over. No reverse map is kept, since it would go stale between
 * steps. Each window takes a sweep of the tree instead, and is as large as the free space allows.
 *
 * Shared blocks are lined up with the first file that has them, and their other owners follow. A
 * snapshot cannot follow, so beside one there is no line, and only single files are mended.
 */
#include "fs/whole/defrag.h"

#include "fs/blocks/ownership.h"
#include "fs/blocks/refcount.h"
#include "fs/commit/commit.h"
#include "fs/extents/buffer.h"
#include "fs/extents/extent.h"
#include "fs/whole/defrag_part.h"
#include "fs/whole/defrag_plan.h"
#include "fs/whole/owners.h"
#include "space/nodes.h"
#include "space/place.h"
#include "space/search.h"

#include <errno.h>

/* A step ends when it has moved this much. Looking at an item counts as a little. */
#define STEP_BYTES (16 * MIB)
#define LOOK_BYTES 512

/* Gaps are left for a little less than the whole tree, so that none stays empty. */
#define GAP_SHARE 0.9

enum phase {
    PHASE_FILL,
    PHASE_CLEAR_DATA,
    PHASE_CLEAR_NODES,
    PHASE_SPREAD_NODES,
    PHASE_DONE,
};

struct defrag {
    struct buddyfs *fs;
    struct part *part; /* if only that is to move; the rest then stays empty */
    struct order order;
    enum phase phase;
    struct run window;
    uint64_t spare;   /* free blocks that the window leaves for nodes */
    struct key sweep; /* where clearing goes on */

    /* The next block of the line, and what is to go there. */
    uint64_t cursor;
    size_t file;
    uint64_t offset;

    struct owners owners;
    struct blockset lined; /* the shared blocks that are in the line */
    bool arrived;          /* the file has been counted below, and has its gap before it */
    int64_t owed;          /* bytes of nodes that the files in line have no gap for */
    uint64_t last_gap;     /* where it ends */

    uint64_t done, moved; /* blocks */
    uint64_t work;        /* bytes, in this step */
};

static uint64_t managed(const struct defrag *defrag)
{
    return fs_geometry(defrag->fs)->managed;
}

static bool all_in_line(const struct defrag *defrag)
{
    return defrag->file == defrag->order.files.count;
}

/* The fewest blocks of an extent that can move on their own, without any sum being made anew. */
static uint64_t least_part(const struct geometry *geometry, const struct extent *extent)
{
    uint64_t blocks = extent_run(geometry, extent).count;
    return extent->compression ? blocks : min64(blocks, geometry_blocks(geometry, SUM_UNIT));
}

/* Moves as much of an extent as fits into a free run of least_part() or more, and trims the run. */
static int move_into(struct defrag *defrag, uint64_t ino, const struct extent *extent,
                     struct run *run)
{
    struct buddyfs *fs = defrag->fs;
    const struct geometry *geometry = fs_geometry(fs);
    uint64_t blocks = extent_run(geometry, extent).count;
    uint64_t cut = align_down(extent->offset + geometry_bytes(geometry, run->count), SUM_UNIT);
    run->count = run->count >= blocks ? blocks : geometry_blocks(geometry, cut - extent->offset);
    struct inode inode;
    int rc = inode_load_referred(fs, ino, &inode);
    if (rc < 0 || (rc = fs_fail(fs, space_claim(fs_space(fs), *run))) < 0 ||
        (rc = owners_move(&defrag->owners, fs, &inode, extent, extent->offset, *run)) < 0)
        return rc;
    defrag->moved += run->count;
    defrag->work += extent->kind == EXTENT_MAPPED ? geometry_bytes(geometry, run->count) : 0;
    return 0;
}

/* Moves as much of an extent out of the window as one run takes. 0 if there is no place for it. */
static int evict(struct defrag *defrag, uint64_t ino, const struct extent *extent)
{
    struct space *space = fs_space(defrag->fs);
    const struct geometry *geometry = fs_geometry(defrag->fs);
    uint64_t blocks = extent_run(geometry, extent).count, least = least_part(geometry, extent);
    struct run run;
    int rc = search_best(space, blocks, &run);
    if (rc == 0 && run.count < least)
        rc = search_first(space, ino, (struct run){0, geometry->managed}, least, blocks, &run);
    run.count =
        min64(run.count, excess(fs_room(defrag->fs), fs_needed_blocks(defrag->fs, TX_UPDATE)));
    return rc < 0 || run.count < least ? rc : move_into(defrag, ino, extent, &run);
}

static bool is_in_the_way(const struct defrag *defrag, struct run run)
{
    return run.count && run_end(run) > defrag->window.start &&
           run.start < run_end(defrag->window) &&
           runs_next(&defrag->order.anchors, run.start).start > run.start;
}

static bool is_settled(const struct defrag *defrag, uint64_t block)
{
    return blockset_has(&defrag->lined, block) ||
           runs_next(&defrag->order.anchors, block).start <= block;
}

/*
 * Whether an extent has shared blocks that got their place with another file: 1 or 0. If only some
 * did, it is split first, and becomes the first part.
 */
static int placed_with_other(struct defrag *defrag, uint64_t ino, struct extent *extent)
{
    struct buddyfs *fs = defrag->fs;
    struct run run = extent_run(fs_geometry(fs), extent);
    int rc = extent->kind == EXTENT_MAPPED ? refcount_any(fs, run) : 0;
    if (rc <= 0)
        return rc;
    bool settled = is_settled(defrag, run.start);
    uint64_t alike = 1;
    while (alike < run.count && is_settled(defrag, run.start + alike) == settled)
        alike++;
    if (alike == run.count || extent->compression)
        return settled;
    uint64_t at = extent->offset + geometry_bytes(fs_geometry(fs), alike);
    struct inode inode;
    if ((rc = inode_load_referred(fs, ino, &inode)) < 0 ||
        (rc = extent_split(fs, &inode, extent, at)) < 0 ||
        (rc = extent_before(fs, ino, at, extent)) < 0)
        return rc;
    return settled;
}

static int clear_data(struct defrag *defrag)
{
    struct item item;
    int rc = tree_next(&defrag->fs->tree, defrag->sweep, BOUNDS_ALL.upper, &item);
    if (rc == 0) {
        defrag->phase = PHASE_CLEAR_NODES;
        defrag->sweep = (struct key){0};
    }
    if (rc <= 0)
        return rc;
    defrag->sweep = key_after(item.key);
    if (item.key.type != ITEM_EXTENT)
        return 0;
    struct extent extent;
    extent_decode(&item, &extent);
    if (!is_in_the_way(defrag, extent_run(fs_geometry(defrag->fs), &extent)) ||
        (rc = placed_with_other(defrag, item.key.object, &extent)) != 0)
        return rc < 0 ? rc : 0;
    return evict(defrag, item.key.object, &extent);
}

static int clear_nodes(struct defrag *defrag)
{
    int rc = tree_evacuate(&defrag->fs->tree, &defrag->sweep, defrag->window);
    if (rc != 0)
        return rc < 0 ? rc : 0;
    defrag->phase = all_in_line(defrag) ? PHASE_SPREAD_NODES : PHASE_FILL;
    defrag->sweep = (struct key){0};
    return fs_commit(defrag->fs);
}

/* Writes a step's worth of nodes anew, into the gaps. No file data is placed in the meantime. */
static int spread_nodes(struct defrag *defrag)
{
    struct buddyfs *fs = defrag->fs;
    const struct geometry *geometry = fs_geometry(fs);
    const struct runs *anchors = &defrag->order.anchors;
    int more, rc;
    defrag->window = (struct run){0};
    uint64_t anchors_end = anchors->count ? run_end(anchors->run[anchors->count - 1]) : 0;
    place_choose_policy(fs_space(fs), &policy_packed, max64(defrag->cursor, anchors_end));
    do {
        transaction_settle(fs);
        rc = transaction_admit(fs, TX_UPDATE, 0);
        more = rc < 0
                   ? rc
                   : tree_evacuate(&fs->tree, &defrag->sweep, (struct run){0, geometry->managed});
        defrag->work += geometry->node_size;
    } while (more > 0 && defrag->work < STEP_BYTES);
    rc = more < 0 ? more : fs_commit(fs);
    place_choose_policy(fs_space(fs), &policy_spread, defrag->cursor);
    if (!more)
        defrag->phase = PHASE_DONE;
    return rc;
}

/* Files are about to lie elsewhere, and their reservations would leave no room to move through. */
static void fence_window(struct defrag *defrag)
{
    struct reservations *reservations = &fs_space(defrag->fs)->reservations;
    reservations_drop_lenders(reservations);
    reservations_cut(reservations, defrag->window);
    reservations_set(reservations, OWNER_DEFRAG, defrag->window);
}

static void start_clearing(struct defrag *defrag, struct run window, enum phase phase)
{
    defrag->window = window;
    defrag->sweep = (struct key){0};
    defrag->phase = phase;
    fence_window(defrag);
}

/* Nodes that made way lie all over the volume. This sends them to its end, to free the gaps. */
static int gather_nodes(struct defrag *defrag)
{
    struct buddyfs *fs = defrag->fs;
    uint64_t nodes = fs->tree.nodes * fs_geometry(fs)->node_blocks;
    uint64_t zone = 2 * nodes + fs_needed_blocks(fs, TX_ADD);
    defrag->file = defrag->order.files.count;
    defrag->spare = nodes;
    if (!defrag->moved) {
        defrag->phase = PHASE_DONE;
        return 0;
    }
    /* The end is still full of the blocks that data passed through. */
    int rc = fs_commit(fs);
    uint64_t end = max64(defrag->cursor, excess(managed(defrag), zone));
    start_clearing(defrag, (struct run){0, end}, PHASE_CLEAR_NODES);
    return rc;
}

/* Starts a window at the cursor, for `least` blocks or more. What it holds fits into the rest. */
static int open_window(struct defrag *defrag, uint64_t least)
{
    struct buddyfs *fs = defrag->fs;
    const struct growth *growth = &fs->volume->growth;
    uint64_t wanted = fs_needed_blocks(fs, TX_ADJUST) + 2 * least + growth->margin;
    int rc = fs_commit(fs);
    if (rc == 0 && growth->grow && defrag->order.any_in_pieces && fs_room(fs) < wanted)
        rc = growth->grow(fs, wanted);
    if (rc < 0)
        return rc;
    uint64_t room = excess(fs_room(fs), fs_needed_blocks(fs, TX_ADJUST));
    defrag->spare = room / 4;
    room -= defrag->spare;
    if (room < least)
        return defrag->order.any_in_pieces ? -ENOSPC : gather_nodes(defrag);
    if (defrag->cursor + least > managed(defrag))
        return gather_nodes(defrag);

    /* Files can have grown since the plan. */
    uint64_t last = max64(run_end(defrag->order.area), defrag->cursor + max64(least, room / 16));
    uint64_t end = defrag->cursor + room;
    for (struct run anchor = runs_next(&defrag->order.anchors, defrag->cursor); anchor.start < end;
         anchor = runs_next(&defrag->order.anchors, run_end(anchor)))
        end += anchor.count;
    end = min64(min64(end, last), managed(defrag));
    start_clearing(defrag, (struct run){defrag->cursor, excess(end, defrag->cursor)},
                   PHASE_CLEAR_DATA);
    return 0;
}

static int advance(struct defrag *defrag, const struct extent *extent, struct run run)
{
    const struct geometry *geometry = fs_geometry(defrag->fs);
    defrag->offset = extent->compression ? extent_limit(geometry, extent)
                                         : extent->offset + geometry_bytes(geometry, run.count);
    defrag->cursor = run_end(run);
    defrag->done += run.count;
    int rc = extent->kind == EXTENT_MAPPED ? refcount_any(defrag->fs, run) : 0;
    return rc > 0 ? blockset_add(&defrag->lined, run) : rc;
}

/* Brings an extent to the cursor. `wanted` blocks should follow there without a break. */
static int line_up(struct defrag *defrag, uint64_t ino, const struct extent *extent,
                   uint64_t wanted)
{
    const struct geometry *geometry = fs_geometry(defrag->fs);
    struct run run = extent_run(geometry, extent);
    if (run.start == defrag->cursor)
        return advance(defrag, extent, run);
    uint64_t least = least_part(geometry, extent);
    struct run rest = {defrag->cursor, excess(run_end(defrag->window), defrag->cursor)};
    if (rest.count < least)
        return open_window(defrag, least);
    wanted = min64(max64(wanted, least), rest.count);
    int rc = search_first(fs_space(defrag->fs), OWNER_DEFRAG, rest, wanted,
                          max64(wanted, run.count), &run);
    if (rc == 0 && !run.count)
        defrag->cursor = run_end(rest);
    else if (rc == 0 && (rc = move_into(defrag, ino, extent, &run)) == 0)
        rc = advance(defrag, extent, run);
    return rc;
}

/* Passes the nodes before a file that is in line already, or else leaves a gap if one is due. */
static void arrive_at(struct defrag *defrag, const struct order_file *file)
{
    const struct geometry *geometry = fs_geometry(defrag->fs);
    const struct order *order = &defrag->order;
    uint64_t at = defrag->cursor;
    if (!defrag->moved && (file->start == at || file->start == order_past_nodes(order, at)))
        defrag->cursor = file->start;
    else if (defrag->owed > 0)
        defrag->cursor += nodes_gap_due(fs_space(defrag->fs), at, (uint64_t)defrag->owed,
                                        geometry_bytes(geometry, at - defrag->last_gap));
    if (defrag->cursor > at)
        defrag->last_gap = defrag->cursor;
    double share = GAP_SHARE * (double)file->leaf_bytes / (double)order->leaf_bytes;
    defrag->owed += (int64_t)(share * (double)(defrag->fs->tree.nodes * geometry->node_size)) -
                    (int64_t)geometry_bytes(geometry, defrag->cursor - at);
    defrag->arrived = true;
}

static int fill(struct defrag *defrag)
{
    if (all_in_line(defrag))
        return gather_nodes(defrag);
    const struct order_file *file = &defrag->order.files.items[defrag->file];
    struct extent extent;
    int rc = extent_find(defrag->fs, file->ino, defrag->offset, &extent);
    if (rc < 0)
        return rc;
    if (rc == 0 || extent.kind == EXTENT_INLINE) {
        defrag->file++;
        defrag->offset = 0;
        defrag->arrived = false;
        return 0;
    }
    if ((rc = placed_with_other(defrag, file->ino, &extent)) != 0) {
        defrag->offset = extent_limit(fs_geometry(defrag->fs), &extent);
        return rc < 0 ? rc : 0;
    }
    if (!defrag->arrived)
        arrive_at(defrag, file);
    uint64_t wanted = defrag->offset ? 1 : file->blocks;
    defrag->cursor = order_place(&defrag->order, defrag->cursor, wanted);
    return line_up(defrag, file->ino, &extent, wanted);
}

/* Nodes must be written while they still fit outside the window. */
static int make_room(struct defrag *defrag)
{
    struct buddyfs *fs = defrag->fs;
    uint64_t dirty = fs->tree.dirty_count * fs_geometry(fs)->node_blocks;
    int rc = dirty > defrag->spare / 2 ? fs_commit(fs) : 0;
    return rc < 0 || !defrag->window.count ? rc : transaction_admit(fs, TX_ADJUST, 0);
}

static int run_step(struct defrag *defrag)
{
    static int (*const phases[])(struct defrag *) = {fill, clear_data, clear_nodes, spread_nodes};
    struct buddyfs *fs = defrag->fs;
    int rc = buffers_store(fs);
    if (ownership_retains_any(fs))
        defrag->phase = PHASE_DONE;
    fence_window(defrag);
    for (defrag->work = 0; rc >= 0 && defrag->phase != PHASE_DONE && defrag->work < STEP_BYTES;
         defrag->work += LOOK_BYTES) {
        transaction_settle(fs);
        if ((rc = make_room(defrag)) >= 0)
            rc = phases[defrag->phase](defrag);
    }
    if (rc >= 0 && defrag->phase != PHASE_DONE)
        return 1;
    reservations_drop(&fs_space(fs)->reservations, OWNER_DEFRAG);
    return rc < 0 ? rc : fs_commit(fs);
}

int defrag_step(struct defrag *defrag, struct defrag_progress *progress)
{
    struct buddyfs *fs = defrag->fs;
    int rc = fs_enter(fs);
    if (rc == 0 && defrag->part)
        return fs_leave(fs, part_step(defrag->part, STEP_BYTES, progress));
    if (rc == 0)
        rc = run_step(defrag);
    const struct geometry *geometry = fs_geometry(fs);
    uint64_t total = defrag->order.blocks;
    *progress = (struct defrag_progress){geometry_bytes(geometry, min64(defrag->done, total)),
                                         geometry_bytes(geometry, total),
                                         geometry_bytes(geometry, defrag->moved)};
    return fs_leave(fs, rc);
}

int defrag_begin(struct buddyfs *fs, struct defrag **begun)
{
    int rc = fs_enter(fs);
    const struct geometry *geometry = fs_geometry(fs);
    uint64_t first = geometry->first;
    uint64_t nodes = fs->tree.nodes * geometry->node_blocks + fs_needed_blocks(fs, TX_ADD);
    struct run room = {first, excess(geometry->managed, first + nodes)};
    bool retains = ownership_retains_any(fs);
    if (fs_leave(fs, rc) < 0)
        return rc;
    if (retains)
        return defrag_begin_part(fs, BUDDYFS_ROOT, begun);
    struct defrag *defrag = calloc(1, sizeof *defrag);
    if (!defrag)
        return -ENOMEM;
    *defrag = (struct defrag){fs, .cursor = first};
    if ((rc = order_plan(&defrag->order, fs, room)) < 0)
        defrag_end(defrag);
    else
        *begun = defrag;
    return rc;
}

int defrag_begin_part(struct buddyfs *fs, uint64_t ino, struct defrag **begun)
{
    int rc = fs_enter(fs);
    if ((rc = fs_leave(fs, rc < 0 ? rc : buffers_store(fs))) < 0)
        return rc;
    struct defrag *defrag = calloc(1, sizeof *defrag);
    if (!defrag || (rc = part_plan(fs, ino, &defrag->part)) < 0) {
        free(defrag);
        return rc < 0 ? rc : -ENOMEM;
    }
    defrag->fs = fs;
    *begun = defrag;
    return 0;
}

void defrag_end(struct defrag *defrag)
{
    if (!defrag)
        return;
    part_free(defrag->part);
    order_free(&defrag->order);
    owners_clear(&defrag->owners);
    blockset_clear(&defrag->lined);
    free(defrag);
}
