/* The locks and the space accounting around a change. */
#include "disk/clock.h"
#include "fs/buffer.h"
#include "space/place.h"

#include <errno.h>

/* A rename with a whiteout comes nearest to these. */
#define STEP_PATHS 16
#define STEP_SPLITS 8

int fs_enter(struct buddyfs *fs)
{
    pthread_mutex_lock(&fs->writer);
    fs_lock(fs);
    fs_settle(fs);
    return fs_writable(fs) ? 0 : -EROFS;
}

int fs_leave(struct buddyfs *fs, int rc)
{
    if (fs->tree.changes != fs->settled_changes)
        fs_fail(fs, rc);
    fs_note_change(fs);
    fs_unlock(fs);
    pthread_mutex_unlock(&fs->writer);
    return rc;
}

int fs_fail(struct buddyfs *fs, int rc)
{
    if (rc < 0 && !fs->failure)
        fs->failure = rc;
    return rc;
}

void fs_note_change(struct buddyfs *fs)
{
    if (!fs->dirty_since_ms && (fs->tree.dirty_count || fs->buffers.count))
        fs->dirty_since_ms = clock_ms();
    bool ahead = fs_writable(fs) && (fs->dirty_since_ms || fs->marks.count);
    if (ahead != atomic_load_explicit(&fs->work_ahead, memory_order_relaxed))
        atomic_store(&fs->work_ahead, ahead);
}

uint64_t fs_needed_blocks(const struct buddyfs *fs, enum need need)
{
    uint64_t levels = fs->tree.root_level + 1;
    uint64_t step = min64(fs->tree.nodes, STEP_PATHS * levels) + STEP_SPLITS + levels;
    return step * fs_geometry(fs)->node_blocks * need / 2;
}

uint64_t fs_room(const struct buddyfs *fs)
{
    /* Each unwritten window will get an item of sums, and no write to it may fail for space. */
    uint64_t nodes = fs->tree.dirty_count + fs->super.unwritten_windows;
    return excess(space_free_blocks(&fs->space),
                  nodes * fs_geometry(fs)->node_blocks + fs->promised_blocks);
}

bool fs_has_room(const struct buddyfs *fs, enum need need, uint64_t blocks)
{
    return fs_room(fs) >= fs_needed_blocks(fs, need) + blocks;
}

bool fs_over_dirty_bound(const struct buddyfs *fs)
{
    size_t space = fs->super.detached ? 0 : space_dirty_bytes(&fs->space);
    return fs->tree.dirty_count * fs_geometry(fs)->node_size + space > fs_dirty_memory(fs);
}

int fs_admit(struct buddyfs *fs, enum need need, uint64_t blocks)
{
    bool too_much_data = fs->buffer_memory > fs_buffer_memory(fs);
    int rc = too_much_data ? buffers_store(fs) : 0;
    /* A commit turns what is promised into what is really used, and frees what was deferred. */
    bool commit = fs_over_dirty_bound(fs) || !fs_has_room(fs, need, blocks) ||
                  (need == NEED_ROOM && place_wants_commit(&fs->space));
    if (rc == 0 && commit)
        rc = fs_commit(fs);
    fs_settle(fs);
    if (rc < 0)
        return rc;
    return fs_has_room(fs, need, blocks) ? too_much_data || commit : -ENOSPC;
}
