/* A build fills a vast, detached volume from its start, and gives it its real size at the end. */
#include "fs/whole/build.h"

#include "base/error.h"
#include "format/foreign.h"
#include "fs/blocks/usage.h"
#include "fs/commit/commit.h"
#include "fs/commit/state.h"
#include "fs/extents/buffer.h"
#include "fs/extents/dictionaries.h"
#include "fs/extents/extent.h"
#include "fs/extents/store.h"
#include "fs/names/backup.h"
#include "fs/names/name.h"
#include "fs/view/view.h"
#include "fs/volume/rebuild_space.h"
#include "fs/volume/spill.h"
#include "fs/volume/twins.h"
#include "fs/volume/volume.h"
#include "fs/whole/new_super.h"
#include "fs/whole/resize.h"

#include <errno.h>
#include <inttypes.h>
#include <unistd.h>

#define VAST_BLOCKS ((uint64_t)1 << 40)
#define GROWTH_MAX (1024 * GIB) /* of one file, well within VAST_BLOCKS */
#define BUILD_CACHE (96 * MIB)

static int make_root(struct buddyfs *fs, bool reproducible)
{
    struct inode root = {.mode = S_IFDIR | 0755};
    if (!reproducible) {
        root.uid = geteuid();
        root.gid = getegid();
        inode_touch(fs, &root, TOUCH_ALL);
    }
    int rc = inode_enrol(fs, &root, BUDDYFS_ROOT);
    if (rc == 0)
        rc = inode_save(fs, &root);
    return rc < 0 ? rc : backup_put_super(fs, fs_geometry(fs));
}

/* The bytes that the allocator will manage: where a build of a given size must stop writing. */
static uint64_t write_limit(const struct super *super, uint64_t size)
{
    struct geometry geometry = super->geometry;
    if (!size)
        return UINT64_MAX;
    bool possible = geometry_plan(&geometry, &super->scheme, size >> geometry.block_shift);
    return possible ? geometry_bytes(&geometry, geometry.managed) : 0;
}

static int start(struct buddyfs *fs, const struct buddyfs_format *format, bool reproducible)
{
    struct super *super = &fs->super;
    struct build_state *build = NULL;
    uint64_t blocks = max64(VAST_BLOCKS, format->size >> super->geometry.block_shift);
    if (!geometry_plan(&super->geometry, &super->scheme, blocks))
        return -EINVAL;
    super->detached = true;
    super->summary =
        summary_untouched(&super->geometry, (struct ledger_id){super->geometry.top, 0});
    int rc = build_state_create(fs->volume->device, write_limit(super, format->size), &build);
    if (rc == 0 &&
        (rc = space_open(fs_space(fs), fs->volume->device, super, fs_group_memory(fs))) == 0 &&
        (rc = tree_open(&fs->tree, &build->nodes.device, super, fs_space(fs),
                        fs_tree_memory(fs))) == 0)
        rc = make_root(fs, reproducible);
    fs->volume->build = build;
    if (rc < 0)
        return rc;
    build->size = format->size;
    build->derive_uuid = reproducible && !format->uuid;
    fs->volume->data_device = &build->data.device;
    fs->verbatim = true;
    place_choose_policy(fs_space(fs), &policy_packed, 0);
    return 0;
}

/* What has been stored, in blocks. */
struct usage {
    uint64_t used; /* with the superblock and the dirty nodes */
    uint64_t end;  /* of the last in use */
};

static int measure(struct buddyfs *fs, struct usage *usage)
{
    const struct geometry *geometry = fs_geometry(fs);
    struct runs used = {0};
    int rc = usage_list(fs, USE_OWNED, &used);
    *usage = (struct usage){geometry->first + used.blocks +
                            fs->tree.dirty_count * geometry->node_blocks};
    for (size_t i = 0; i < used.count; i++)
        usage->end = max64(usage->end, run_end(used.run[i]));
    runs_clear(&used);
    return rc;
}

/* The blocks to offer for a new file, whose last write is admitted at its worst case. */
static uint64_t blocks_for_file(const struct buddyfs *fs, uint64_t bytes)
{
    const struct geometry *geometry = fs_geometry(fs);
    uint64_t last = min64(bytes, buffer_length_max(fs));
    return bytes ? geometry_blocks(geometry, bytes - last) + store_worst_case(fs, last) : 0;
}

/* The smallest geometry for the content, with room to spare. False if there is none. */
static bool plan_to_content(const struct buddyfs *fs, struct usage usage, struct build_room room,
                            struct geometry *geometry)
{
    uint64_t spare = blocks_for_file(fs, min64(room.bytes, VOLUME_BYTES_MAX));
    /* A share is of the whole volume, which grows with it. */
    for (;;) {
        uint64_t managed = max64(usage.end, usage.used + fs_blocks_to_offer(fs, spare));
        if (!geometry_plan_managed(geometry, &fs->super.scheme, managed))
            return false;
        uint64_t wanted = (uint64_t)(room.share * (double)geometry->blocks) + (room.share > 0);
        if (wanted <= spare)
            return true;
        spare = wanted + wanted / 1024;
    }
}

/*
 * A given size may be a transaction's worth below the one that we would choose. The tree's size
 * varies a little with the salt, and a size that we have named as needed must fit the next time.
 */
static bool plan_as_given(const struct buddyfs *fs, struct usage usage, struct geometry *geometry)
{
    uint64_t least = max64(usage.end, usage.used + fs_needed_blocks(fs, TX_ADD));
    return geometry_plan(geometry, &fs->super.scheme,
                         fs->volume->build->size >> geometry->block_shift) &&
           geometry->managed >= least;
}

static int refuse_room(const struct buddyfs *fs, struct build_room room,
                       struct buddyfs_error *error)
{
    const uint64_t sample = (uint64_t)1 << 30;
    struct geometry geometry = fs->super.geometry;
    if (room.share <= 0 ||
        !geometry_plan_managed(&geometry, &fs->super.scheme, fs_blocks_to_offer(fs, sample)))
        return error_set(error, -EFBIG, "a volume can have at most 1 EiB");
    uint64_t thousandths = 1000 * sample / geometry.blocks;
    return error_set(error, -EINVAL,
                     "no volume can be that free, since its own records need room; ask for at most "
                     "%" PRIu64 ".%" PRIu64 "%%",
                     thousandths / 10, thousandths % 10);
}

static int plan_size(struct buddyfs *fs, struct build_room room, struct geometry *geometry,
                     uint64_t *size, struct buddyfs_error *error)
{
    uint64_t given = fs->volume->build->size;
    struct usage usage;
    int rc = measure(fs, &usage);
    if (rc < 0)
        return error_system(error, rc, "cannot size the volume");
    *geometry = fs->super.geometry;
    bool fits = given && plan_as_given(fs, usage, geometry);
    if (!fits && !plan_to_content(fs, usage, given ? (struct build_room){0} : room, geometry))
        return refuse_room(fs, given ? (struct build_room){0} : room, error);
    *size = geometry_size(geometry);
    if (fits || !given)
        return view_is_on(fs) ? view_check_geometry(geometry, error) : 0;
    return error_set(error, -ENOSPC,
                     "%" PRIu64 " bytes are too few; it needs %" PRIu64 " (%" PRIu64 "k)", given,
                     *size, divide_up(*size, KIB));
}

/* With a size that not even an empty volume fits, the build writes nothing and only measures. */
static int prepare_device(struct buddyfs *fs, struct buddyfs_error *error)
{
    struct geometry geometry;
    uint64_t size = 0;
    int rc = plan_size(fs, (struct build_room){0}, &geometry, &size, error);
    if (rc == -ENOSPC) {
        fs->volume->build->nodes.limit = fs->volume->build->data.limit = 0;
        return 0;
    }
    if (rc < 0 ||
        (fs->volume->build->size && (rc = device_claim(fs->volume->device, 0, size, error)) < 0))
        return rc;
    if ((rc = view_erase(fs->volume->device)) == 0)
        rc = super_erase(fs->volume->device);
    return rc < 0 ? error_system(error, rc, "cannot write") : 0;
}

int build_begin(struct device *device, const struct buddyfs_format *format,
                const struct volume_tuning *tuning, struct buddyfs **begun,
                struct buddyfs_error *error)
{
    struct volume_tuning merged = tuning ? *tuning : (struct volume_tuning){0};
    struct buddyfs *fs;
    merged.dedup |= (format->flags & BUDDYFS_FORMAT_DEDUP) != 0;
    merged.view |= (format->flags & BUDDYFS_FORMAT_EROFS) != 0;
    tuning = &merged;
    int rc = fs_create(device, &(struct buddyfs_options){true, .cache_bytes = BUILD_CACHE}, &fs);
    if (rc < 0)
        return error_system(error, rc, NULL);
    rc = new_super_init(format, tuning, &fs->super, error);
    if (rc == 0 && tuning->view)
        rc = view_check_uuid(fs->super.uuid, error);
    if (tuning->dedup)
        fs->super.compatible |= FEATURE_MAY_SHARE;
    if (rc == 0 && (rc = start(fs, format, tuning->reproducible)) < 0)
        error_describe_system(error, rc, "cannot start a volume");
    if (tuning->view)
        fs->super.read_only_compatible |= view_flags(fs, (struct erofs_needs){0});
    if (rc == 0)
        rc = prepare_device(fs, error);
    if (rc == 0 && tuning->dedup &&
        (rc = twins_create(fs->volume->build->data.limit, &fs->volume->build->twins)) < 0)
        error_describe_system(error, rc, NULL);
    if (rc < 0)
        volume_abandon(fs);
    else
        *begun = fs;
    return rc;
}

int build_make(struct buddyfs *fs, uint64_t dir, const char *name, struct buddyfs_stat *stat,
               const char *target)
{
    struct inode inode = {.mode = stat->mode,
                          .uid = stat->uid,
                          .gid = stat->gid,
                          .size = S_ISREG(stat->mode) ? stat->size : 0,
                          .major = stat->major,
                          .minor = stat->minor,
                          .atime = stat->atime,
                          .mtime = stat->mtime,
                          .ctime = stat->ctime,
                          .btime = stat->btime};
    if (inode.size > BUDDYFS_FILE_MAX)
        return -EFBIG;
    if (!time_valid(inode.atime) || !time_valid(inode.mtime) || !time_valid(inode.ctime) ||
        !time_valid(inode.btime))
        return -EINVAL;
    int rc = fs_enter(fs);
    if (rc == 0 && (rc = name_make(fs, dir, name, &inode, target, 0)) == 0)
        stat->ino = inode.ino;
    return fs_leave(fs, rc);
}

unsigned build_dictionaries_left(const struct buddyfs *fs)
{
    /* The kernel knows no dictionaries. */
    return view_is_on(fs) ? 0 : DICTIONARY_NUMBER_MAX - fs->volume->build->dictionaries;
}

static int store_dictionary(struct buddyfs *fs, struct dictionary *dictionary)
{
    if (!dictionary || dictionary->number)
        return 0;
    if (!build_dictionaries_left(fs))
        return -EINVAL;
    dictionary->number = ++fs->volume->build->dictionaries;
    int rc = 0;
    for (unsigned part = 0; rc == 0 && part < dictionary_parts(dictionary->size); part++)
        if ((rc = transaction_admit(fs, TX_ADD, 0)) == 0)
            rc = dictionaries_write_part(&fs->tree, dictionary->number, dictionary, part);
    return rc;
}

static int store(struct buddyfs *fs, uint64_t ino, const struct build_piece *given)
{
    struct inode inode;
    struct extent there;
    int rc = buffer_store(fs, ino);
    if (rc < 0 || (rc = store_dictionary(fs, given->packed.dictionary)) < 0 ||
        (rc = transaction_admit(fs, TX_ADD, store_worst_case(fs, given->length))) < 0 ||
        (rc = inode_load_regular(fs, ino, &inode)) < 0 ||
        (inode.allocated && (rc = extent_find(fs, ino, given->offset, &there)) < 0))
        return rc;
    if (rc > 0 || given->offset % fs_geometry(fs)->block_size ||
        given->length > excess(inode.size, given->offset) ||
        (given->packed.size && max64(given->length, given->packed.size) > CHUNK_MAX))
        return -EINVAL;
    struct piece piece = {given->offset, given->data, given->length, given->packed,
                          .growth = min64(given->following, GROWTH_MAX)};
    if (fs->volume->build && fs->volume->build->twins)
        return twins_store(fs->volume->build->twins, fs, &inode, piece);
    return (rc = store_piece(fs, &inode, &piece)) < 0 ? rc : inode_save(fs, &inode);
}

int build_store(struct buddyfs *fs, uint64_t ino, const struct build_piece *piece)
{
    int rc = fs_enter(fs);
    return fs_leave(fs, rc < 0 || !piece->length ? rc : store(fs, ino, piece));
}

/* The first commit that gets a superblock. */
static int write_out(struct buddyfs *fs, const struct geometry *geometry)
{
    uint64_t data_end = fs_space(fs)->cursor;
    int rc = super_erase_area(fs->volume->device);
    if (rc == 0 && (rc = backup_put_super(fs, geometry)) == 0)
        rc = volume_rebuild_space(fs, geometry);
    place_choose_policy(fs_space(fs), &policy_packed, data_end);
    fs->super.geometry = *geometry;
    fs->super.detached = false;
    fs->volume->commits.published = true;
    if (rc < 0 || (rc = commit_write(fs)) < 0)
        return rc;
    if (fs->volume->build->derive_uuid)
        new_super_uuid_from_content(&fs->super);
    commits_seal(fs);
    return (rc = commits_publish(fs)) < 0 ? rc : fs_commit_for_good(fs);
}

#define UNSETTLED VIEW_NEEDS_COMMIT

/* Nearly every build needs no more of volume_settle() than this. */
static int settle_in_place(struct buddyfs *fs, struct buddyfs_error *error)
{
    struct foreign found = {0};
    int rc = foreign_find(fs->volume->device, fs_geometry(fs), &found);
    bool has_magic = found.bytes.count;
    foreign_free(&found);
    if (rc < 0)
        return error_system(error, rc, NULL);
    return has_magic || ((rc = view_renew(fs, error)) == -ENOSPC && !fs->failure) ? UNSETTLED : rc;
}

/* Moving blocks takes real commits, so an ordinary writer does it. */
static int settle_as_writer(struct device *device, uint64_t most, uint64_t *size,
                            struct buddyfs_error *error)
{
    struct buddyfs *fs;
    int rc = volume_open(device, &(struct buddyfs_options){.writable = true}, &fs, error);
    if (rc < 0)
        return rc;
    (void)fs_enter(fs);
    rc = fs_leave(fs, resize_to_settle(fs, most, view_renew, error));
    *size = geometry_size(fs_geometry(fs));
    volume_abandon(fs);
    return rc < 0 ? rc : 0;
}

static int finish(struct buddyfs *fs, struct build_room room, uint64_t *size,
                  struct buddyfs_error *error)
{
    struct geometry geometry;
    int rc = fs->failure ? fs->failure : buffers_store(fs);
    if (rc < 0)
        return error_system(error, rc, "cannot write");
    if ((rc = view_measure(fs, error)) < 0 ||
        (rc = plan_size(fs, room, &geometry, size, error)) < 0 ||
        (rc = device_claim(fs->volume->device, 0, max64(*size, fs->volume->build->size), error)) <
            0)
        return rc;
    rc = write_out(fs, &geometry);
    return rc < 0 ? error_system(error, rc, "cannot write") : settle_in_place(fs, error);
}

int build_finish(struct buddyfs *fs, struct build_room room, uint64_t *size,
                 struct buddyfs_error *error)
{
    *size = 0;
    struct device *device = fs->volume->device;
    uint64_t most = fs->volume->build->size ? 0 : VOLUME_BYTES_MAX;
    (void)fs_enter(fs);
    int rc = fs_leave(fs, finish(fs, room, size, error));
    volume_abandon(fs);
    return rc == UNSETTLED ? settle_as_writer(device, most, size, error) : rc;
}

int volume_format(struct device *device, const struct buddyfs_format *format,
                  const struct volume_tuning *tuning, struct buddyfs_error *error)
{
    struct buddyfs *fs;
    uint64_t size;
    int rc = build_begin(device, format, tuning, &fs, error);
    return rc < 0 ? rc : build_finish(fs, (struct build_room){0}, &size, error);
}

int buddyfs_format(const char *path, uint64_t offset, const struct buddyfs_format *format,
                   struct buddyfs_error *error)
{
    struct device *device;
    struct super trial; /* so that a format which cannot be leaves no file behind */
    int rc = new_super_init(format, &(struct volume_tuning){0}, &trial, error);
    enum device_access access = (format->size ? DEVICE_CREATE : DEVICE_WRITE) | DEVICE_ALONE;
    if (rc == 0)
        rc = format->device ? device_open_supplied(format->device, offset, true, &device, error)
                            : device_open_file(path, offset, access, &device, error);
    if (rc != 0)
        return rc;
    struct buddyfs_format sized = *format;
    if (!sized.size)
        sized.size = device->size;
    rc = sized.size ? volume_format(device, &sized, NULL, error)
                    : error_set(error, -EINVAL, "it is empty; give a size");
    device_close(device);
    return rc;
}
