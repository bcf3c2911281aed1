/* Figures about a whole volume. */
#include "format/settings.h"
#include "fs/blocks/usage.h"
#include "fs/commit/commit.h"
#include "fs/core/fs.h"
#include "fs/volume/rebuild_space.h"
#include "fs/volume/volume.h"

#define DATA_PER_METADATA 256
#define DATA_PER_RESERVE 128
#define RESERVE_GROWTH_NODES 256

/* File data needs nodes for its sums and extents, and a small tree's reserve grows with those. */
static uint64_t overhead(const struct buddyfs *fs, uint64_t data_blocks)
{
    return data_blocks / DATA_PER_METADATA +
           min64(data_blocks / DATA_PER_RESERVE,
                 RESERVE_GROWTH_NODES * fs_geometry(fs)->node_blocks);
}

/* What is still free when the last write has been admitted and stored. */
static uint64_t kept_blocks(const struct buddyfs *fs)
{
    return fs_needed_blocks(fs, TX_ADD) + fs_needed_blocks(fs, TX_UPDATE) +
           fs->super.unwritten_windows * fs_geometry(fs)->node_blocks;
}

static void count_blocks(const struct buddyfs *fs, struct buddyfs_info *info)
{
    const struct geometry *geometry = fs_geometry(fs);
    info->blocks = geometry->blocks;
    info->reserved_blocks = geometry->blocks - geometry->managed + geometry->first;
    info->metadata_blocks =
        (fs->tree.nodes + (fs->catalog ? fs->catalog->nodes : 0)) * geometry->node_blocks;
    info->free_blocks =
        excess(space_free_blocks(fs_space(fs)) + space_blocks_coming(fs_space(fs)),
               fs->tree.dirty_count * geometry->node_blocks + fs->open.buffered_blocks);
    uint64_t room = excess(info->free_blocks, kept_blocks(fs));
    info->available_blocks = room - overhead(fs, room);
}

uint64_t fs_blocks_to_offer(const struct buddyfs *fs, uint64_t data_blocks)
{
    uint64_t room = data_blocks + 2 * overhead(fs, data_blocks) + 2; /* or a little less */
    return data_blocks + overhead(fs, room) + kept_blocks(fs);
}

void buddyfs_info(struct buddyfs *fs, struct buddyfs_info *info)
{
    const struct super *super = &fs->super;
    fs_lock(fs);
    *info = (struct buddyfs_info){
        .version = FORMAT_VERSION,
        .block_size = super->geometry.block_size,
        .node_size = super->geometry.node_size,
        .group_blocks = super->geometry.group_blocks,
        .compatible = super->compatible,
        .read_only_compatible = super->read_only_compatible,
        .incompatible = super->incompatible,
        .scheme = super->scheme,
        .policy = super->policy,
        .fit = super->fit,
        .pieces = super->pieces,
        .writable = fs_writable(fs),
        .generation = super->generation,
        .groups = super->geometry.ledgers[0],
        .inodes = super->inodes,
    };
    memcpy(info->uuid, super->uuid, sizeof info->uuid);
    memcpy(info->label, super->label, sizeof info->label);
    struct codec codec = settings_codec(super);
    *(codec.method == COMPRESSION_ZSTD ? &info->zstd_level : &info->zlib_level) = codec.level;
    info->size_limit = settings_size_limit(super);
    count_blocks(fs, info);
    fs_unlock(fs);
}

struct volume_counters volume_counters(struct buddyfs *fs)
{
    const struct groups *groups = &fs_space(fs)->groups;
    const struct placement_tally *tally = &fs_space(fs)->tally;
    fs_lock(fs);
    struct volume_counters counters = {fs->volume->commits.written.commits,
                                       groups->work.splits,
                                       groups->work.merges,
                                       groups->blocks_written,
                                       tally->chosen[CHOSEN_IN_PLACE],
                                       tally->chosen[CHOSEN_AT_HOME],
                                       tally->chosen[CHOSEN_FROM_LIST],
                                       tally->chosen[CHOSEN_BY_SCAN],
                                       geometry_bytes(fs_geometry(fs), tally->moved)};
    fs_unlock(fs);
    return counters;
}

/* Enters the volume with everything in its place. */
static int enter_committed(struct buddyfs *fs)
{
    if (fs_enter(fs) == 0)
        return fs_commit(fs);
    /* The reader of a snapshot sees the volume as if it held nothing else. */
    bool stale = fs->volume->space_is_stale;
    fs->volume->space_is_stale = false;
    return stale ? volume_rebuild_space(fs, fs_geometry(fs)) : fs->failure;
}

int volume_walk_blocks(struct buddyfs *fs, int (*visit)(void *arg, const struct buddy_block *block),
                       void *arg)
{
    int rc = enter_committed(fs);
    return fs_leave(fs, rc < 0 ? rc : space_walk(fs_space(fs), visit, arg));
}

int volume_class_stats(struct buddyfs *fs, struct buddy_class_stats stats[BUDDY_MAX_CLASSES])
{
    int rc = enter_committed(fs);
    return fs_leave(fs, rc < 0 ? rc : space_class_stats(fs_space(fs), stats));
}

int volume_list_blocks(struct buddyfs *fs, unsigned uses, struct runs *runs)
{
    int rc = enter_committed(fs);
    return fs_leave(fs, rc < 0 ? rc : usage_list(fs, uses, runs));
}

static bool is_listed(struct buddyfs *fs, const struct table *table, uint64_t ino)
{
    fs_lock(fs);
    bool listed = table_find(table, ino);
    fs_unlock(fs);
    return listed;
}

bool volume_is_held(struct buddyfs *fs, uint64_t ino)
{
    return is_listed(fs, &fs->holds, ino);
}

bool volume_is_buffering(struct buddyfs *fs, uint64_t ino)
{
    return is_listed(fs, &fs->open.buffers, ino);
}
