/* A detached volume's space in memory may differ from the truth, and so steer what moves. */
#include "fs/whole/vacate.h"

#include "base/monitor.h"
#include "fs/blocks/ownership.h"
#include "fs/commit/commit.h"
#include "fs/extents/extent.h"
#include "fs/extents/store.h"
#include "fs/volume/rebuild_space.h"
#include "fs/whole/owners.h"

#include <errno.h>

struct evacuation {
    const struct runs *area;
    const struct buddyfs_monitor *monitor;
    uint64_t moved; /* bytes */
};

/* Moves as much of an extent's part in `area` as one free run takes. */
static int move_in(struct buddyfs *fs, struct owners *owners, uint64_t ino,
                   const struct extent *extent, struct run area, uint64_t *next)
{
    const struct geometry *geometry = fs_geometry(fs);
    struct run run = extent_run(geometry, extent);
    uint64_t staying = extent->compression ? 0 : excess(area.start, run.start);
    if (!extent->compression)
        run.count = min64(run.count, run_end(area) - run.start);
    uint64_t from = extent->offset + geometry_bytes(geometry, staying);
    struct request request;
    struct inode inode;
    int rc = transaction_admit(fs, TX_ADJUST, run.count - staying);
    if (rc < 0 || (rc = inode_load_referred(fs, ino, &inode)) < 0 ||
        (rc = store_request(fs, ino, from, run.count - staying, &request)) < 0)
        return rc;
    request.whole = extent->compression;
    /* Keep the rest of the file behind this part. */
    if (run_end(area) >= fs_geometry(fs)->managed)
        request.growth =
            excess(geometry_blocks(geometry, min64(inode.allocated, excess(inode.size, from))),
                   request.blocks);
    if ((rc = place_data(fs_space(fs), &request, &run)) < 0)
        return rc;
    *next = from + 1;
    return owners_move(owners, fs, &inode, extent, from, run);
}

/* Compressed extents go in a first pass, since they cannot be cut to fit the last holes. */
static int evacuate_data(struct buddyfs *fs, struct evacuation *job, bool compressed)
{
    const struct runs *area = job->area;
    struct cursor cursor = cursor_over_all(&fs->tree);
    struct owners owners = {0};
    struct extent extent;
    int rc;
    while ((rc = extent_next(&cursor, &extent)) > 0) {
        struct run run = extent_run(fs_geometry(fs), &extent), next = runs_next(area, run.start);
        struct key key = cursor.item.key;
        if (!run.count || next.start >= run_end(run) ||
            (extent.compression != COMPRESSION_NONE) != compressed)
            continue;
        /* A snapshot would keep the old blocks where they are. */
        struct run first = {max64(run.start, next.start), 1};
        if ((rc = ownership_find_retained(fs, first, &first)) > 0)
            continue;
        if (rc < 0 || (rc = monitor_update(job->monitor, "Moving", job->moved, 0)) < 0 ||
            (rc = move_in(fs, &owners, key.object, &extent, next, &key.offset)) < 0)
            break;
        job->moved += geometry_bytes(fs_geometry(fs), run.count);
        transaction_settle(fs);
        cursor_seek(&cursor, key);
    }
    owners_clear(&owners);
    return rc;
}

static int evacuate_nodes(struct buddyfs *fs, struct tree *tree, const struct runs *area)
{
    int rc = 0;
    for (size_t i = 0; rc == 0 && i < area->count; i++) {
        struct key at = {0};
        do
            rc = transaction_admit(fs, TX_UPDATE, 0);
        while (rc >= 0 && (rc = tree_evacuate(tree, &at, area->run[i])) > 0);
    }
    return rc;
}

static int evacuate(struct buddyfs *fs, const struct runs *area,
                    const struct buddyfs_monitor *monitor)
{
    struct evacuation job = {area, monitor};
    int rc = evacuate_data(fs, &job, true);
    if (rc == 0)
        rc = evacuate_data(fs, &job, false);
    if (rc == 0)
        rc = evacuate_nodes(fs, &fs->tree, area);
    if (rc < 0 || !fs->catalog)
        return rc < 0 ? rc : fs_commit(fs);
    return (rc = evacuate_nodes(fs, fs->catalog, area)) < 0 ? rc : fs_commit_anyway(fs);
}

/* The blocks that are in use cannot be claimed, and need not be. */
static int keep_off(struct buddyfs *fs, const struct runs *shunned)
{
    uint64_t end = space_geometry(fs_space(fs))->managed;
    for (size_t i = 0; i < shunned->count; i++) {
        struct run run = shunned->run[i];
        for (uint64_t block = run.start; block < min64(run_end(run), end); block++) {
            int rc = space_claim(fs_space(fs), (struct run){block, 1});
            if (rc < 0 && rc != -EIO)
                return rc;
        }
    }
    return 0;
}

static int empty(struct buddyfs *fs, const struct vacancy *vacancy)
{
    uint64_t end = vacancy->geometry->managed;
    struct runs area = {0};
    int rc = keep_off(fs, &vacancy->shunned);
    for (size_t i = 0; rc == 0 && i < vacancy->emptied.count; i++)
        rc = runs_add(&area, vacancy->emptied.run[i]);
    if (rc == 0)
        rc = runs_add(&area, (struct run){end, excess(fs_geometry(fs)->managed, end)});
    if (rc == 0 && area.blocks && (rc = runs_unite(&area, NULL)) == 0)
        rc = evacuate(fs, &area, vacancy->monitor);
    runs_clear(&area);
    return rc;
}

int vacate(struct buddyfs *fs, const struct vacancy *vacancy)
{
    fs->super.detached = true;
    int rc = fs_commit_anyway(fs);
    if (rc == 0 && (rc = volume_rebuild_space(fs, vacancy->geometry)) == 0 &&
        (rc = empty(fs, vacancy)) == 0)
        return 0;
    if ((rc == -ENOSPC || rc == -ECANCELED) && fs_commit(fs) == 0)
        (void)vacate_end(fs);
    return fs->super.detached ? fs_fail(fs, rc) : rc;
}

int vacate_end(struct buddyfs *fs)
{
    int rc = volume_rebuild_space(fs, fs_geometry(fs));
    return rc < 0 ? rc : volume_attach(fs);
}
