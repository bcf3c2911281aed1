#include "cli/image/resizing.h"

#include <sys/stat.h>

#include "base/error.h"
#include "device/range.h"
#include "fs/core/fs.h"
#include "fs/whole/resize.h"
#include "transfer/disk/partition.h"

static uint64_t volume_size(struct buddyfs *fs)
{
    struct buddyfs_info info;
    buddyfs_info(fs, &info);
    return info.blocks * info.block_size;
}

/* What follows may be another partition. Only a block device from its start is all ours. */
static int check_data(struct buddyfs *fs, uint64_t to, struct buddyfs_error *why)
{
    int fd = device_descriptor(fs->volume->given_device);
    struct stat status;
    if (!fs->options.offset && fstat(fd, &status) == 0 && !S_ISREG(status.st_mode))
        return 0;
    /* No growth of its own may come between the size and the look at what follows. */
    int rc = fs_enter(fs);
    uint64_t from = geometry_size(fs_geometry(fs));
    uint64_t end = min64(to, partition_room(fs->volume->given_device, fs->options.offset));
    if (rc == 0)
        rc = range_holds_data((struct range){fd, fs->options.offset + from, excess(end, from)});
    if ((rc = fs_leave(fs, rc)) < 0)
        return error_system(why, rc, "cannot resize");
    return rc ? error_set(why, -EEXIST, "other data follows the filesystem; add -f to grow over it")
              : 0;
}

static int check_growth(struct buddyfs *fs, uint64_t size, struct ioctl_resize *request)
{
    uint64_t offset = fs->options.offset;
    int fd = device_descriptor(fs->volume->given_device);
    struct partition partition;
    int rc = partition_check_room(fd, offset, size, &request->why);
    if (rc < 0 || request->force ||
        (partition_find(fd, offset, &partition) && partition.start == offset))
        return rc;
    return check_data(fs, size, &request->why);
}

static uint64_t size_wanted(struct buddyfs *fs, const struct ioctl_resize *request)
{
    switch (request->kind) {
    case SIZE_MINIMAL:
        return BUDDYFS_SIZE_MINIMAL;
    case SIZE_MAXIMAL:
        return max64(request->before, partition_room(fs->volume->given_device, fs->options.offset));
    case SIZE_ADDED:
        return request->before + min64(request->size, VOLUME_BYTES_MAX);
    default:
        return request->size;
    }
}

void resizing_run(struct buddyfs *fs, bool is_mounted, const struct buddyfs_monitor *monitor,
                  struct ioctl_resize *request)
{
    request->before = volume_size(fs);
    uint64_t size = size_wanted(fs, request);
    int rc = size > request->before ? check_growth(fs, size, request) : 0;
    if (rc == 0)
        rc = is_mounted ? volume_enlarge(fs, size, &request->why)
                        : buddyfs_resize_monitored(fs, size, monitor, &request->why);
    if (rc == 0)
        request->why = (struct buddyfs_error){0};
    request->after = volume_size(fs);
}
