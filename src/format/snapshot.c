#include "format/snapshot.h"

#include "base/timestamp.h"

#include <string.h>

static_assert(sizeof(struct disk_snapshot) == 71, "snapshot layout");
static_assert(sizeof(struct disk_catalog) == 25, "catalog layout");

/* Snapshots */

bool snapshot_decode(const struct geometry *geometry, const struct item *item,
                     struct snapshot *snapshot)
{
    const struct disk_snapshot *stored = item->value;
    size_t length = (size_t)excess(item->size, sizeof *stored);
    if (!length || !name_valid((const char *)(stored + 1), length))
        return false;
    *snapshot = (struct snapshot){
        .number = item->key.offset,
        .made = {(int64_t)get64(stored->made.seconds), get32(stored->made.nanoseconds)},
        .root = {get64(stored->root.address), get64(stored->root.checksum)},
        .root_level = stored->root_level,
        .flags = stored->flags,
        .backup_scope = stored->backup_scope,
        .nodes = get64(stored->nodes),
        .inodes = get64(stored->inodes),
        .unwritten_windows = get64(stored->unwritten_windows),
    };
    memcpy(snapshot->id, stored->id, sizeof snapshot->id);
    memcpy(snapshot->name, stored + 1, length);
    return geometry_contains(geometry, (struct run){snapshot->root.address, 1}) &&
           snapshot->number < NUMBER_LIMIT && snapshot->root_level < TREE_LEVELS_MAX &&
           time_valid(snapshot->made) && stored->backup_scope <= BACKUP_NONE &&
           max64(snapshot->nodes, snapshot->unwritten_windows) <= geometry->managed;
}

size_t snapshot_encode(const struct snapshot *snapshot, uint8_t value[SNAPSHOT_SIZE_MAX])
{
    struct disk_snapshot stored = {
        .made = {put64((uint64_t)snapshot->made.seconds), put32(snapshot->made.nanoseconds)},
        .root = {put64(snapshot->root.address), put64(snapshot->root.checksum)},
        .nodes = put64(snapshot->nodes),
        .inodes = put64(snapshot->inodes),
        .unwritten_windows = put64(snapshot->unwritten_windows),
        .root_level = (uint8_t)snapshot->root_level,
        .flags = (uint8_t)snapshot->flags,
        .backup_scope = (uint8_t)snapshot->backup_scope,
    };
    size_t length = strlen(snapshot->name);
    memcpy(stored.id, snapshot->id, sizeof stored.id);
    memcpy(value, &stored, sizeof stored);
    memcpy(value + sizeof stored, snapshot->name, length);
    return sizeof stored + length;
}

void snapshot_from_super(struct snapshot *snapshot, const struct super *super)
{
    snapshot->root = super->root;
    snapshot->root_level = super->root_level;
    snapshot->nodes = super->nodes;
    snapshot->inodes = super->inodes;
    snapshot->unwritten_windows = super->unwritten_windows;
    snapshot->backup_scope = backup_scope_of(super);
    snapshot->flags = super->backups_current ? SNAPSHOT_BACKUPS_CURRENT : 0;
}

void snapshot_to_super(const struct snapshot *snapshot, struct super *super)
{
    super->root = snapshot->root;
    super->root_level = snapshot->root_level;
    super->nodes = snapshot->nodes;
    super->inodes = snapshot->inodes;
    super->unwritten_windows = snapshot->unwritten_windows;
    backup_scope_store(super, snapshot->backup_scope);
    super->backups_current = backups_kept(super) && snapshot->flags & SNAPSHOT_BACKUPS_CURRENT;
}

/* The catalog */

struct super catalog_super(const struct super *super)
{
    struct disk_catalog stored = {0};
    struct super catalog = *super;
    if (snapshots_kept(super))
        memcpy(&stored, super->spare, sizeof stored);
    catalog.salt ^= CATALOG_SALT;
    catalog.root = (struct pointer){get64(stored.root.address), get64(stored.root.checksum)};
    catalog.root_level = (unsigned)min64(stored.root_level, TREE_LEVELS_MAX - 1);
    catalog.nodes = min64(get64(stored.nodes), super->geometry.managed);
    return catalog;
}

void catalog_attach(struct super *super, const struct super *catalog)
{
    struct disk_catalog stored = {0};
    super->read_only_compatible &= ~FEATURE_SNAPSHOTS;
    if (catalog->root.address) {
        stored =
            (struct disk_catalog){{put64(catalog->root.address), put64(catalog->root.checksum)},
                                  put64(catalog->nodes),
                                  (uint8_t)catalog->root_level};
        super->read_only_compatible |= FEATURE_SNAPSHOTS;
    }
    memcpy(super->spare, &stored, sizeof stored);
}

/* Pinned blocks */

/* The first bit from `at` on that has this value, or `end`. */
static uint64_t next_bit(const uint8_t *bits, uint64_t at, uint64_t end, bool value)
{
    while (at < end && (bits[at / 8] >> at % 8 & 1) != value)
        at += at % 8 == 0 && bits[at / 8] == (value ? 0 : UINT8_MAX) ? 8 : 1;
    return min64(at, end);
}

struct run pinned_next(const struct item *item, struct run range)
{
    uint64_t start = item->key.offset, end = min64(excess(run_end(range), start), PINNED_BLOCKS);
    uint64_t first = next_bit(item->value, excess(range.start, start), end, true);
    return (struct run){start + first, next_bit(item->value, first, end, false) - first};
}

bool pinned_verify(const struct geometry *geometry, const struct item *item)
{
    uint64_t start = item->key.offset;
    return item->size == PINNED_BLOCKS / 8 && start % PINNED_BLOCKS == 0 &&
           start < geometry->managed &&
           !pinned_next(item, (struct run){0, geometry->first}).count &&
           !pinned_next(item, (struct run){geometry->managed, PINNED_BLOCKS}).count;
}

void pinned_encode(const struct runs *runs, uint64_t start, uint8_t value[PINNED_BLOCKS / 8])
{
    uint64_t end = start + PINNED_BLOCKS;
    memset(value, 0, PINNED_BLOCKS / 8);
    for (struct run run = runs_next(runs, start); run.start < end;
         run = runs_next(runs, run_end(run)))
        for (uint64_t at = max64(run.start, start); at < min64(run_end(run), end); at++)
            value[(at - start) / 8] |= (uint8_t)(1 << at % 8);
}
