/* Verifying file content. Extents that follow each other on the device are read together. */
#include "disk/checksum.h"
#include "fs/chunk.h"
#include "walk.h"

#define BATCH_BYTES WINDOW /* no extent stores more */
#define BATCH_EXTENTS 128

struct member {
    uint64_t ino;
    struct extent extent;
};

struct batch {
    struct check *check;
    struct run blocks;
    size_t count;
    struct member members[BATCH_EXTENTS];
    uint8_t bytes[BATCH_BYTES];
    uint8_t expanded[CHUNK_MAX];
};

static bool unit_matches(const struct extent *extent, size_t unit, const uint8_t *bytes)
{
    return checksum_data(bytes, unit_size(extent, unit)) == get32(extent->sums[unit]);
}

static int read_unit(struct device *device, const struct geometry *geometry,
                     const struct extent *extent, size_t unit, uint8_t *bytes)
{
    return device_read(device, geometry_bytes(geometry, extent->block) + unit_start(extent, unit),
                       bytes, unit_size(extent, unit));
}

static void note_damage(struct check *check, const struct member *member, size_t from, size_t size)
{
    struct finding finding = {FSCK_DATA_DAMAGED,
                              {member->ino, ITEM_EXTENT, member->extent.offset},
                              .range = {member->extent.offset + from, size}};
    struct finding *last =
        check->findings.count ? &check->findings.items[check->findings.count - 1] : NULL;
    if (last && last->problem == finding.problem && last->key.object == member->ino &&
        run_end(last->range) == finding.range.start)
        last->range.count += size;
    else
        check_note(check, finding);
}

static void verify_stream(struct batch *batch, const struct member *member, const uint8_t *stream)
{
    const struct extent *extent = &member->extent;
    int rc = chunk_expand(stream, extent->stored, batch->expanded, extent->length);
    if (rc == -EIO)
        note_damage(batch->check, member, 0, extent->length);
    else
        check_ok(batch->check, rc);
}

/* After a crash, the sums of a range that was being overwritten may be older than its data. */
static bool is_pending(const struct check *check, const struct member *member)
{
    const struct mark *mark = check_mark(&check->pending, member->ino);
    return mark && !member->extent.compression && member->extent.offset >= mark->bytes.start &&
           member->extent.offset < run_end(mark->bytes);
}

/* `bytes` has the extent's blocks already if `read` is set, and else room for them. */
static void verify_member(struct batch *batch, const struct member *member, uint8_t *bytes,
                          bool read)
{
    struct check *check = batch->check;
    const struct extent *extent = &member->extent;
    for (size_t unit = 0, units = unit_count(extent); unit < units; unit++) {
        uint8_t *at = bytes + unit_start(extent, unit);
        if (!unit_written(extent, unit)) {
            memset(at, 0, unit_size(extent, unit));
            continue;
        }
        check->data_bytes += unit_size(extent, unit);
        if ((read || read_unit(check->device, check->geometry, extent, unit, at) == 0) &&
            (unit_matches(extent, unit, at) || is_pending(check, member)))
            continue;
        if (extent->compression) {
            note_damage(check, member, 0, extent->length);
            return;
        }
        note_damage(check, member, unit_start(extent, unit), unit_size(extent, unit));
    }
    if (extent->compression)
        verify_stream(batch, member, bytes);
}

static void verify_batch(struct batch *batch)
{
    const struct geometry *geometry = batch->check->geometry;
    struct run blocks = batch->blocks;
    bool read =
        batch->count && device_read(batch->check->device, geometry_bytes(geometry, blocks.start),
                                    batch->bytes, geometry_bytes(geometry, blocks.count)) == 0;
    for (size_t i = 0; i < batch->count; i++) {
        const struct member *member = &batch->members[i];
        verify_member(batch, member,
                      batch->bytes + geometry_bytes(geometry, member->extent.block - blocks.start),
                      read);
    }
    batch->count = 0;
}

static void visit_item(void *arg, const struct item *item)
{
    struct batch *batch = arg;
    const struct geometry *geometry = batch->check->geometry;
    if (item->key.type != ITEM_EXTENT)
        return;
    /* A file that was deleted while it was being overwritten has no content to speak of. */
    const struct file *file = check_file(batch->check, item->key.object);
    if (file && file->doomed)
        return;
    struct member member = {item->key.object};
    extent_decode(item, &member.extent);
    if (member.extent.kind == EXTENT_INLINE && member.extent.compression)
        verify_stream(batch, &member, member.extent.bytes);
    if (member.extent.kind != EXTENT_MAPPED)
        return;
    struct run run = extent_run(geometry, &member.extent);
    if (batch->count == BATCH_EXTENTS || run.start != run_end(batch->blocks) ||
        geometry_bytes(geometry, batch->blocks.count + run.count) > BATCH_BYTES)
        verify_batch(batch);
    if (!batch->count)
        batch->blocks = (struct run){run.start};
    batch->blocks.count += run.count;
    batch->members[batch->count++] = member;
}

void check_data(struct check *check)
{
    struct batch *batch = calloc(1, sizeof *batch);
    if (!batch) {
        check_ok(check, -ENOMEM);
        return;
    }
    batch->check = check;
    walk_tree(check, &(struct visitor){visit_item, NULL, batch, "Verifying data"});
    verify_batch(batch);
    free(batch);
}
