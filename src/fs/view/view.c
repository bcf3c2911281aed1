#include "fs/view/view.h"

#include "base/error.h"
#include "erofs/format.h"
#include "fs/view/index.h"

int view_check_geometry(const struct geometry *geometry, struct buddyfs_error *error)
{
    if (geometry->block_shift != EROFS_BLOCK_SHIFT)
        return error_set(error, -EOPNOTSUPP,
                         "an EROFS view needs blocks of 4096 bytes, the only size that every "
                         "kernel mounts, and these have %u",
                         1u << geometry->block_shift);
    if (geometry->blocks > EROFS_BLOCKS_MAX)
        return error_set(error, -EOPNOTSUPP,
                         "a volume with an EROFS view must be smaller than 16 TiB, because EROFS "
                         "counts blocks in 32 bits");
    return 0;
}

int view_check_options(const struct buddyfs *fs, struct buddyfs_error *error)
{
    if (fs->options.zlib_level || fs->options.zstd_level)
        return error_set(error, -EOPNOTSUPP,
                         "its EROFS view cannot show compressed files; write without compression, "
                         "or run 'buddyfs tune --erofs off' first");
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
    fs->volume->view.blocks = min64(found.seal.index_blocks, fs_geometry(fs)->managed);
    fs->volume->view.current =
        found.visible && found.sealed && found.seal.tree == fs->super.root.checksum;
    if (fs->volume->view.current) {
        fs->volume->view.clean_through = found.seal.clean_through;
        fs->volume->view.omitted = found.seal.omitted;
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
    return fs_fail(fs,
                   rc < 0 ? rc : erofs_super_withdraw(fs->volume->device, fs->volume->view.blocks));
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
        fs->volume->view.blocks = erofs_plan_blocks(&index.plan);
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
    fs->volume->view.omitted = index->plan.omitted;
    return view_index_place(fs, index, error);
}

int view_rehearse(struct buddyfs *fs, struct buddyfs_error *error)
{
    struct view_index index;
    int rc = prepare(fs, &index, error);
    view_index_free(&index);
    return rc;
}

static int write_out(struct buddyfs *fs, const struct view_index *index)
{
    /* Until this flush, the mirror can still be of a commit that uses the blocks now free. */
    int rc = device_flush(fs->volume->device);
    if (rc == 0 && (rc = view_index_write(fs, index, fs->volume->device)) == 0 &&
        (rc = erofs_super_prepare(fs->volume->device)) == 0 &&
        (rc = device_flush(fs->volume->device)) == 0 &&
        (rc = view_index_publish(fs, index, fs->volume->device)) == 0)
        rc = device_flush(fs->volume->device);
    return rc;
}

int view_renew(struct buddyfs *fs, struct buddyfs_error *error)
{
    if (!view_is_on(fs))
        return 0;
    struct view_index index;
    int rc = prepare(fs, &index, error);
    if (rc == 0 && (rc = fs_fail(fs, write_out(fs, &index))) < 0)
        error_describe_system(error, rc, "cannot write the EROFS view");
    fs->volume->view.visible = fs->volume->view.current = rc == 0;
    view_index_free(&index);
    return rc;
}
