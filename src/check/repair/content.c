/* Remedies for file content: damaged units, and blocks with two owners. */
#include "fs/extents/content.h"
#include "check/repair/remedy.h"
#include "fs/core/room.h"
#include "space/place.h"

static int put_extent(struct buddyfs *fs, struct key key, const struct extent *extent)
{
    uint8_t value[ITEM_VALUE_MAX];
    return tree_put(&fs->tree, key, value, extent_encode(extent, value));
}

static int get_extent(struct buddyfs *fs, struct key key, struct extent *extent)
{
    struct item item;
    int rc = tree_get(&fs->tree, key, &item);
    if (rc < 0)
        return rc;
    extent_decode(&item, extent);
    return 0;
}

static bool unit_damaged(const struct buddyfs *fs, const struct extent *extent, size_t unit)
{
    uint8_t bytes[SUM_UNIT];
    return content_read(fs, extent, unit_start(extent, unit), unit_size(extent, unit), bytes) < 0;
}

/* Reading its last byte takes all of a compressed extent. 1 if it is damaged. */
static int chunk_damaged(const struct buddyfs *fs, const struct extent *extent)
{
    uint8_t last;
    int rc = content_read(fs, extent, extent->length - 1, 1, &last);
    return rc == -ENOMEM ? rc : rc < 0;
}

static int zero_extent(struct buddyfs *fs, struct key key, struct extent *extent, struct run bytes)
{
    if (extent->compression) {
        int rc = chunk_damaged(fs, extent);
        return rc <= 0 ? rc : tree_remove(&fs->tree, key);
    }
    bool changed = false;
    for (size_t unit = 0; extent->kind == EXTENT_MAPPED && unit < unit_count(extent); unit++) {
        if (extent->offset + unit_start(extent, unit) - bytes.start < bytes.count &&
            unit_damaged(fs, extent, unit)) {
            extent->sums[unit] = put32(SUM_UNWRITTEN);
            changed = true;
        }
    }
    return changed ? put_extent(fs, key, extent) : 0;
}

int remedy_zero_data(struct buddyfs *fs, const struct finding *finding)
{
    struct key key = finding->key, last = {key.object, ITEM_EXTENT, run_end(finding->range) - 1};
    struct item item;
    int rc;
    while ((rc = tree_next(&fs->tree, key, last, &item)) > 0) {
        struct extent extent;
        extent_decode(&item, &extent);
        if (fs->tree.changes && !editor_has_room(fs))
            return REMEDY_CUT_SHORT;
        if ((rc = zero_extent(fs, item.key, &extent, finding->range)) < 0)
            break;
        key = key_after(item.key);
    }
    return rc;
}

/* What an owner of disputed blocks has to show for its claim. The least gives way first. */
enum title {
    TITLE_REFUTED,
    TITLE_EMPTY,
    TITLE_PROVEN
};

static int title_of(struct buddyfs *fs, const struct finding *finding)
{
    struct extent extent;
    if (!finding->key.object)
        return TITLE_PROVEN;
    int rc = get_extent(fs, finding->key, &extent);
    if (rc < 0)
        return rc;
    if (extent.compression)
        return (rc = chunk_damaged(fs, &extent)) < 0 ? rc : rc ? TITLE_REFUTED : TITLE_PROVEN;
    enum title title = TITLE_EMPTY;
    for (size_t unit = 0; extent.kind == EXTENT_MAPPED && unit < unit_count(&extent); unit++) {
        if (!unit_written(&extent, unit))
            continue;
        if (!unit_damaged(fs, &extent, unit))
            return TITLE_PROVEN;
        title = TITLE_REFUTED;
    }
    return (int)title;
}

/* The sums stay, and with them any damage in sight. Without room for a copy, the extent goes. */
static int copy_extent(struct buddyfs *fs, struct key key, struct extent *extent)
{
    const struct geometry *geometry = fs_geometry(fs);
    struct run from = extent_run(geometry, extent), to;
    uint64_t kept =
        fs->tree.dirty_count * geometry->node_blocks + fs_needed_blocks(fs, TX_UPDATE) / 2;
    int rc = space_free_blocks(fs_space(fs)) < from.count + kept
                 ? -ENOSPC
                 : place_data(fs_space(fs),
                              &(struct request){key.object, from.count, .whole = true}, &to);
    if (rc < 0)
        return rc == -ENOSPC ? tree_remove(&fs->tree, key) : rc;
    rc = device_copy(fs->volume->device, content_address(fs, extent, 0),
                     geometry_bytes(geometry, to.start), geometry_bytes(geometry, from.count));
    extent->block = to.start;
    return rc < 0 ? rc : put_extent(fs, key, extent);
}

static int move_node(struct buddyfs *fs, struct run block)
{
    struct key at = {0};
    int rc;
    while ((rc = tree_evacuate(&fs->tree, &at, block)) > 0)
        ;
    return rc;
}

/* Among owners that all are in the right, the first keeps the blocks and the others get copies. */
static int keep_or_copy(struct buddyfs *fs, const struct finding *finding, struct table *kept)
{
    struct extent extent;
    struct run run = {finding->found, 1};
    if (finding->key.object) {
        int rc = get_extent(fs, finding->key, &extent);
        if (rc < 0)
            return rc;
        run = extent_run(fs_geometry(fs), &extent);
    }
    for (uint64_t block = run.start; block < run_end(run); block++)
        if (table_find(kept, block))
            return finding->key.object ? copy_extent(fs, finding->key, &extent)
                                       : move_node(fs, run);
    for (uint64_t block = run.start; block < run_end(run); block++)
        if (!table_add(kept, block))
            return -ENOMEM;
    return 0;
}

static int settle_claims(struct buddyfs *fs, const struct check *check, enum title title)
{
    struct table kept = {0};
    int rc = 0;
    for (size_t i = 0; rc == 0 && i < check->findings.count; i++) {
        const struct finding *finding = &check->findings.items[i];
        if (finding->problem != FSCK_BLOCK_SHARED)
            continue;
        if (fs->tree.changes && !editor_has_room(fs))
            rc = REMEDY_CUT_SHORT;
        else if (title == TITLE_PROVEN)
            rc = keep_or_copy(fs, finding, &kept);
        else if ((rc = title_of(fs, finding)) >= 0)
            rc = rc == (int)title ? tree_remove(&fs->tree, finding->key) : 0;
    }
    table_clear(&kept);
    return rc;
}

int remedy_unshare(struct buddyfs *fs, const struct check *check)
{
    int rc = 0;
    for (enum title title = 0; rc == 0 && !fs->tree.changes && title <= TITLE_PROVEN; title++)
        rc = settle_claims(fs, check, title);
    return rc;
}
