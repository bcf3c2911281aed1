#include "fs/view/view.h"

#include "base/error.h"
#include "device/erase.h"
#include "format/foreign.h"
#include "fs/view/index.h"
#include "fs/view/units.h"

int view_check_geometry(const struct geometry *geometry, struct buddyfs_error *error)
{
    if (geometry_size(geometry) / EROFS_BLOCK > EROFS_BLOCKS_MAX)
        return error_set(error, -EOPNOTSUPP,
                         "a volume with an EROFS view must be smaller than 16 TiB, because EROFS "
                         "counts blocks in 32 bits");
    return 0;
}

int view_check_uncompressed(uint32_t block_size, struct buddyfs_error *error)
{
    if (block_size != EROFS_BLOCK)
        return error_set(error, -EOPNOTSUPP,
                         "without compression, an EROFS view needs blocks of 4096 bytes, the only "
                         "size that every kernel mounts, and these have %u",
                         block_size);
    return 0;
}

/* EROFS has those two bytes where ext2 has its magic. No random UUID has them. */
int view_check_uuid(const uint8_t *uuid, struct buddyfs_error *error)
{
    if (uuid[8] == 0x53 && uuid[9] == 0xef)
        return error_set(error, -EINVAL,
                         "blkid would take an EROFS view for ext2 if its UUID has '-53ef-' there; "
                         "choose another UUID");
    return 0;
}

int view_load(struct buddyfs *fs)
{
    struct erofs_found found;
    int rc = erofs_super_read(fs->volume->device, &found);
    if (rc < 0)
        return rc;
    fs->volume->view = (struct view){.visible = found.visible};
    if (!view_is_on(fs))
        return 0;
    fs->volume->view.blocks = min64(view_volume_blocks(fs_geometry(fs), found.seal.index_blocks),
                                    fs_geometry(fs)->managed);
    fs->volume->view.current =
        found.visible && found.sealed && found.seal.tree == fs->super.root.checksum;
    if (fs->volume->view.current) {
        fs->volume->view.clean_through = found.seal.clean_through;
        fs->volume->view.omitted = found.seal.omitted;
        fs->volume->view.needs = found.needs;
    }
    return 0;
}

int view_withdraw(struct buddyfs *fs)
{
    /* A view that looks absent may be so in the host's cache alone. */
    if (!view_is_on(fs) && !fs->volume->view.visible)
        return 0;
    fs->volume->view.visible = fs->volume->view.current = false;
    /* The sector is beside the first superblock, and must not be in flight with the mirror. */
    int rc = device_flush(fs->volume->device);
    uint64_t blocks = geometry_bytes(fs_geometry(fs), fs->volume->view.blocks) / EROFS_BLOCK;
    return fs_fail(fs, rc < 0 ? rc : erofs_super_withdraw(fs->volume->device, blocks));
}

int view_erase(struct device *device)
{
    struct erofs_found found = {0};
    int rc = device->size >= EROFS_BLOCK ? erofs_super_read(device, &found) : 0;
    return rc < 0 || found.visible ? erofs_super_withdraw(device, 0) : 0;
}

int view_measure(struct buddyfs *fs, struct buddyfs_error *error)
{
    /* A build's data may not be on the device yet, and it leaves zeros behind every file. */
    struct view_index index = {fs->volume->build ? UINT64_MAX : fs->volume->view.clean_through};
    int rc = view_is_on(fs) ? view_index_plan(fs, &index, error) : 0;
    if (rc == 0)
        fs->volume->view.blocks =
            view_volume_blocks(fs_geometry(fs), erofs_plan_blocks(&index.plan));
    view_index_free(&index);
    return rc;
}

static int prepare(struct buddyfs *fs, struct view_index *index, struct buddyfs_error *error)
{
    *index = (struct view_index){fs->volume->view.clean_through};
    int rc = view_check_geometry(fs_geometry(fs), error);
    if (rc < 0 || (rc = view_index_plan(fs, index, error)) < 0)
        return rc;
    fs->volume->view.clean_through = index->clean_through;
    fs->volume->view.wanted = view_volume_room(fs_geometry(fs), erofs_plan_blocks(&index->plan));
    fs->volume->view.omitted = index->plan.omitted;
    fs->volume->view.needs = index->plan.needs;
    return view_index_place(fs, index, error);
}

int view_rehearse(struct buddyfs *fs, struct buddyfs_error *error)
{
    struct view_index index;
    int rc = prepare(fs, &index, error);
    view_index_free(&index);
    return rc;
}

#define MISPLACED 2

/* Names and small files in the index can spell a magic. That is erased, and its places shunned. */
static int shun_magics(struct buddyfs *fs, struct view_index *index)
{
    struct device *device = fs->volume->device;
    struct foreign found = {0};
    struct runs own = {0};
    int rc = foreign_find(device, fs_geometry(fs), &found);
    for (size_t i = 0; rc == 0 && i < found.bytes.count; i++) {
        uint64_t block = found.bytes.run[i].start / EROFS_BLOCK;
        if (runs_next(&index->plan.used, block).start <= block)
            rc = runs_add(&own, found.bytes.run[i]);
    }
    bool moves =
        rc == 0 && own.count && index->shunned.count + found.blocks.count <= EROFS_SHUNNED_MAX;
    for (size_t i = 0; moves && rc == 0 && i < own.count; i++)
        rc = device_erase(device, own.run[i]);
    for (size_t i = 0; moves && i < found.blocks.count; i++)
        index->shunned.run[index->shunned.count++] =
            view_touched(fs_geometry(fs), found.blocks.run[i]);
    runs_clear(&own);
    foreign_free(&found);
    return rc == 0 && moves ? MISPLACED : rc;
}

static int write_out(struct buddyfs *fs, struct view_index *index, struct buddyfs_error *error)
{
    struct device *device = fs->volume->device;
    /* Until this flush, the mirror can still be of a commit that uses the blocks now free. */
    int rc = device_flush(device);
    if (rc == 0 && (rc = view_index_write(fs, index, device)) == 0 &&
        (rc = shun_magics(fs, index)) == 0 && (rc = erofs_super_prepare(device)) == 0 &&
        (rc = device_flush(device)) == 0 && (rc = view_index_publish(fs, index, device)) == 0)
        rc = device_flush(device);
    return rc < 0 ? error_system(error, fs_fail(fs, rc), "cannot write the EROFS view") : rc;
}

int view_renew(struct buddyfs *fs, struct buddyfs_error *error)
{
    if (!view_is_on(fs))
        return 0;
    struct view_index index;
    int rc = prepare(fs, &index, error);
    if (rc == 0 && view_is_compressed(fs) != view_needs_flag(fs, index.plan.needs)) {
        fs->super.read_only_compatible ^= FEATURE_VIEW_COMPRESSED;
        rc = VIEW_NEEDS_COMMIT;
    }
    while (rc == 0 && (rc = write_out(fs, &index, error)) == MISPLACED)
        rc = view_index_place(fs, &index, error);
    fs->volume->view.visible = fs->volume->view.current = rc == 0;
    view_index_free(&index);
    return rc;
}
