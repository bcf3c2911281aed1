/* Opening a volume, and letting go of it. */
#include "fs/volume/volume.h"
#include "base/bytes.h"
#include "base/error.h"
#include "format/backup.h"
#include "format/settings.h"
#include "fs/blocks/ownership.h"
#include "fs/extents/packer.h"
#include "fs/file/orphan.h"
#include "fs/file/recover.h"
#include "fs/names/backup.h"
#include "fs/view/view.h"
#include "fs/volume/rebuild_space.h"
#include "fs/volume/resume.h"
#include "fs/volume/salvage.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#define KNOWN_FLAGS                                                                            \
    (BUDDYFS_OPEN_NOLOCK | BUDDYFS_OPEN_DISCARD | BUDDYFS_OPEN_JOURNAL | BUDDYFS_OPEN_ATOMIC | \
     BUDDYFS_OPEN_NOCOMPRESS)

static int check_writable(const struct buddyfs *fs, struct super_copies copies,
                          struct buddyfs_error *error)
{
    uint64_t unknown = fs->super.read_only_compatible & ~FEATURES_READ_ONLY_COMPATIBLE;
    if (unknown)
        return error_set(error, -EPROTONOSUPPORT,
                         "uses newer features (0x%" PRIx64 "); open it read-only, or upgrade "
                         "BuddyFS",
                         unknown);
    /* The mirror may be all that is left of a volume that something else has replaced. */
    if (copies.primary == SUPER_MISSING)
        return error_set(error, -EUCLEAN,
                         "the first superblock is gone; open it read-only, or run fsck.buddyfs");
    return 0;
}

/* Puts a journal in front of the device, for a writer, or if a crash has left one. */
static int open_journal(struct buddyfs *fs, struct super_copies *copies,
                        struct buddyfs_error *error)
{
    int rc = journal_recover(fs->volume->device, &fs->super, &fs->volume->journal);
    bool left = fs->volume->journal;
    if (rc == 0 && !left && fs->options.writable)
        rc = journal_create(fs->volume->device, &fs->volume->journal);
    if (rc < 0)
        return error_system(error, rc, NULL);
    if (fs->volume->journal)
        fs->volume->device = fs->volume->data_device = journal_device(fs->volume->journal);
    return left ? super_read_newer(fs->volume->device, &fs->super, copies, error) : 0;
}

struct codec volume_codec(const struct buddyfs *fs)
{
    struct codec given = codec_of_options(&fs->options), own = settings_codec(&fs->super);
    bool follows_own = !given.method && !(fs->options.flags & BUDDYFS_OPEN_NOCOMPRESS) &&
                       fs->options.writable && compression_available(own.method);
    return follows_own ? own : given;
}

void volume_on_delay(struct buddyfs *fs, void (*notify)(void))
{
    fs->volume->on_delay = notify;
}

static int start(struct buddyfs *fs, struct super_copies copies, bool salvaging)
{
    struct inode root;
    int rc = space_open(fs_space(fs), fs->volume->device, &fs->super, fs_group_memory(fs));
    if (rc == 0)
        rc = tree_open(&fs->tree, fs->volume->device, &fs->super, fs_space(fs), fs_tree_memory(fs));
    if (rc == 0 && (rc = ownership_open_catalog(fs, false)) == -EIO && !fs->options.writable)
        rc = 0;
    if (rc == 0 && (rc = inode_load_directory(fs, BUDDYFS_ROOT, &root)) != -ENOMEM && rc < 0)
        rc = salvaging && tree_next(&fs->tree, BACKUP_FIRST, BACKUP_LAST, &(struct item){0}) > 0
                 ? 0
                 : -EIO;
    /* A reader does not use the view, so a sector that cannot be read need not keep it out. */
    if (rc == 0 && (rc = view_load(fs)) == -EIO && !fs->options.writable)
        rc = 0;
    struct codec codec = volume_codec(fs);
    if (rc == 0 && codec.method)
        rc = packer_create(codec, fs_geometry(fs)->block_size, &fs->lock, &fs->packer);
    if (rc == 0 && (rc = recover_list_ranges(fs)) == -EIO && !fs->options.writable)
        rc = 0;
    if (rc < 0)
        return rc;
    if (fs->options.writable) {
        rc = fs_enter(fs);
        return fs_leave(fs, rc < 0 ? rc : volume_resume(fs, copies));
    }
    /* A reader needs the space for its figures only, so damage need not keep it out. */
    if (fs->super.detached)
        rc = volume_rebuild_space(fs, fs_geometry(fs));
    fs->failure = 0;
    return rc == -EIO ? 0 : rc;
}

static int explain_start(const struct buddyfs *fs, int rc, struct buddyfs_error *error)
{
    if ((rc == -ENOSPC || rc == -EDQUOT) && fs->failure)
        return error_set(error, rc,
                         "the filesystem that holds it is full, and %s must be written first; "
                         "free a few MiB there, or open it read-only",
                         journal_is_active(fs->volume->journal) ? "the changes in its journal"
                                                                : "what a crash left unfinished");
    return error_volume(error, rc, "cannot open it");
}

int volume_check_options(const struct buddyfs_options *options, struct buddyfs_error *error)
{
    if (options->zlib_level > ZLIB_LEVEL_MAX)
        return error_set(error, -EINVAL, "the zlib level must be from 1 to %d, or 0 for none",
                         ZLIB_LEVEL_MAX);
    if (options->zstd_level > ZSTD_LEVEL_MAX || (options->zstd_level && options->zlib_level))
        return error_set(error, -EINVAL, "the zstd level must be from 1 to %d, and 0 beside zlib",
                         ZSTD_LEVEL_MAX);
    if (options->zstd_level && !compression_available(COMPRESSION_ZSTD))
        return error_set(error, -EPROTONOSUPPORT, "this BuddyFS was built without libzstd");
    if (options->atime > BUDDYFS_STRICTATIME || options->flags & ~(uint64_t)KNOWN_FLAGS ||
        !SPARE_IS_ZERO_AFTER(options, snapshot))
        return error_set(error, -EINVAL, "the options ask for something newer than this library");
    return 0;
}

int volume_accept_codec(struct buddyfs_codec given, struct codec *codec,
                        struct buddyfs_error *error)
{
    if (given.method > BUDDYFS_COMPRESSION_ZSTD)
        return error_too_new(error);
    unsigned level = given.level ? given.level : CODEC_LEVEL_DEFAULT;
    struct buddyfs_options options = {
        .zlib_level = given.method == BUDDYFS_COMPRESSION_ZLIB ? level : 0,
        .zstd_level = given.method == BUDDYFS_COMPRESSION_ZSTD ? level : 0};
    *codec = codec_of_options(&options);
    return volume_check_options(&options, error);
}

int volume_open(struct device *device, const struct buddyfs_options *options,
                struct buddyfs **opened, struct buddyfs_error *error)
{
    struct buddyfs *fs;
    struct super_copies copies;
    int rc = fs_create(device, options, &fs);
    if (rc < 0)
        return error_system(error, rc, NULL);
    rc = volume_check_options(&fs->options, error);
    if (rc == 0)
        rc = super_read(device, &fs->super, &copies, error);
    if (rc == 0)
        rc = open_journal(fs, &copies, error);
    /* Nothing tells which files the lost commits have changed, so no read could fail for them. */
    if (rc == 0 && journal_health(fs->volume->journal) == JOURNAL_DAMAGED)
        rc = error_set(error, -EUCLEAN,
                       "both copies of its journal are damaged, and its last changes may be lost; "
                       "run fsck.buddyfs, or save the rest with 'buddyfs extract'");
    if (rc == 0 && fs->options.writable)
        rc = check_writable(fs, copies, error);
    if (rc == 0)
        rc = explain_start(fs, start(fs, copies, false), error);
    if (rc < 0)
        volume_abandon(fs);
    else
        *opened = fs;
    return rc;
}

int volume_open_device(const char *path, const struct buddyfs_options *options,
                       struct device **device, struct buddyfs_error *error)
{
    if (options->device)
        return device_open_supplied(options->device, options->offset, options->writable, device,
                                    error);
    enum device_access access = options->snapshot   ? DEVICE_READ_BESIDE
                                : options->writable ? DEVICE_WRITE
                                                    : DEVICE_READ;
    access = device_access_with(access, options->flags & BUDDYFS_OPEN_NOLOCK);
    return device_await_file(path, options->offset, access, options->wait_ms, device, error);
}

static int start_salvage(struct buddyfs *fs, uint64_t *missing, struct buddyfs_error *error)
{
    struct super_copies copies;
    int rc = super_read_newer(fs->volume->device, &fs->super, &copies, error);
    if (rc < 0 || (rc = open_journal(fs, &copies, error)) < 0)
        return rc;
    uint64_t size = geometry_size(fs_geometry(fs));
    *missing = excess(size, fs->volume->device->size);
    rc = device_claim(fs->volume->device, 0, size - *missing, error);
    return rc < 0 ? rc : explain_start(fs, start(fs, copies, true), error);
}

int volume_open_to_salvage(const char *path, const struct buddyfs_options *options,
                           struct buddyfs **fs, uint64_t *missing, struct buddyfs_error *error)
{
    struct device *device;
    int rc = volume_open_device(path, options, &device, error);
    if (rc < 0)
        return rc;
    if ((rc = fs_create(device, options, fs)) < 0) {
        device_close(device);
        return error_system(error, rc, NULL);
    }
    (*fs)->volume->owns_device = true;
    if ((rc = start_salvage(*fs, missing, error)) < 0)
        volume_abandon(*fs);
    return rc;
}
