/* A device that is part of a regular file or of a block device. */
#include "base/arith.h"
#include "base/clock.h"
#include "base/error.h"
#include "base/io.h"
#include "base/libc.h"
#include "device/device.h"
#include "device/kernel_mount.h"
#include "device/lock.h"
#include "device/range.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#ifndef BLKDISCARD
#define BLKDISCARD _IO(0x12, 119) /* <linux/fs.h> has it, but clashes with <sys/mount.h> */
#endif

#define RETRY_US 5000

struct file {
    struct device device;
    int fd;
    int exclusive_fd; /* keeps kernel filesystems off a block device, or -1 */
    uint64_t offset;
    bool writable, regular;
    struct lock lock;
};

static int file_read(struct device *device, uint64_t offset, void *data, size_t size)
{
    const struct file *file = (struct file *)device;
    return io_read(file->fd, file->offset + offset, data, size);
}

static int file_write(struct device *device, uint64_t offset, const void *data, size_t size)
{
    const struct file *file = (struct file *)device;
    int rc = io_write(file->fd, file->offset + offset, data, size);
    io_start_write_back(file->fd, file->offset + offset, size);
    return rc;
}

static int file_flush(struct device *device)
{
    return fdatasync(((struct file *)device)->fd) < 0 ? -errno : 0;
}

/* On a block device a hole is a discard that promises zeros, which not every device can do. */
static int file_discard(struct device *device, uint64_t offset, uint64_t size)
{
    const struct file *file = (struct file *)device;
    uint64_t range[] = {file->offset + offset, size};
    if (fallocate(file->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, (off_t)range[0],
                  (off_t)size) == 0)
        return DISCARDED_TO_ZEROS;
    if (!file->regular && ioctl(file->fd, BLKDISCARD, range) == 0)
        return 0;
    return errno == EINVAL || errno == ENOSYS || errno == ENOTTY ? -EOPNOTSUPP : -errno;
}

static struct supply file_supply(struct device *device)
{
    const struct file *file = (struct file *)device;
    struct stat status;
    struct statvfs host;
    /* A filesystem that gives no size, such as ramfs, has no limit either. */
    if (!file->regular || fstat(file->fd, &status) < 0 || fstatvfs(file->fd, &host) < 0 ||
        !host.f_blocks)
        return (struct supply){0, UINT64_MAX};
    uint64_t holes = excess((uint64_t)status.st_size / S_BLKSIZE, (uint64_t)status.st_blocks);
    return (struct supply){holes * S_BLKSIZE, (uint64_t)host.f_bavail * host.f_frsize};
}

static int file_reserve(struct device *device, uint64_t offset, uint64_t size)
{
    const struct file *file = (struct file *)device;
    return file->regular ? -posix_fallocate(file->fd, (off_t)(file->offset + offset), (off_t)size)
                         : 0;
}

/* Behind an offset may lie a partition. Zeros at the end are padding, or a growth that was cut. */
static bool file_is_open_ended(struct device *device, uint64_t size)
{
    const struct file *file = (struct file *)device;
    off_t end = file->regular && !file->offset ? lseek(file->fd, 0, SEEK_END) : -1;
    return end >= 0 &&
           range_holds_data((struct range){file->fd, size, excess((uint64_t)end, size)}) == 0;
}

static int file_guard(struct device *device, uint64_t number, enum guard how,
                      struct buddyfs_error *why)
{
    return lock_guard(&((struct file *)device)->lock, (struct run){number % GUARDS, 1}, how, why);
}

static int measure(struct file *file)
{
    off_t end = lseek(file->fd, 0, SEEK_END);
    if (end < 0)
        return -errno;
    /* Handles in other threads may be looking at it. */
    if (file->device.size != excess((uint64_t)end, file->offset))
        file->device.size = excess((uint64_t)end, file->offset);
    return 0;
}

static int file_resize(struct device *device, uint64_t from, uint64_t to)
{
    struct file *file = (struct file *)device;
    int rc = to > from ? lock_acquire(&file->lock, to, NULL) : 0;
    if (rc == 0)
        rc = measure(file);
    if (rc < 0)
        return rc;
    bool grow = to > device->size;
    if (grow && !file->regular)
        return -ENOSPC;
    /* Behind an offset lies a partition, whose table expects the file to keep its length. */
    bool is_whole_file = file->regular && file->offset == 0 && from == device->size;
    if (grow || (to < from && is_whole_file)) {
        if (ftruncate(file->fd, (off_t)(file->offset + to)) < 0)
            return -errno;
        device->size = to;
    }
    return 0;
}

static void file_close(struct device *device)
{
    struct file *file = (struct file *)device;
    /* The lock goes last, so that whoever waits for it finds the block device free. */
    if (file->exclusive_fd >= 0)
        close(file->exclusive_fd);
    lock_end(&file->lock);
    if (file->fd >= 0)
        close(file->fd);
    free(file);
}

static int open_path(struct file *file, const char *path, enum device_access access,
                     struct buddyfs_error *error)
{
    /* O_NONBLOCK, which files and disks ignore, keeps a FIFO from hanging the open. */
    int flags = (file->writable ? O_RDWR : O_RDONLY) | O_CLOEXEC | O_NONBLOCK | O_NOCTTY;
    file->fd = open(path, flags | (access == DEVICE_CREATE ? O_CREAT : 0), 0666);
    struct stat status = {.st_mode = S_IFDIR};
    /* A directory cannot even be opened for writing. */
    if (file->fd >= 0 ? fstat(file->fd, &status) < 0 : errno != EISDIR)
        return error_system(error, -errno, NULL);
    file->regular = S_ISREG(status.st_mode);
    uint64_t identity[] = {status.st_dev, status.st_ino, file->offset};
    memcpy(file->device.identity, identity, sizeof identity);
    if (S_ISDIR(status.st_mode))
        return error_set(error, -EISDIR, "is a directory; give an image file or a block device");
    if (!file->regular && !S_ISBLK(status.st_mode))
        return error_set(error, -ENOTBLK, "is neither an image file nor a block device");
    /* Linux lets a write-protected device be opened for writing, and fails each write. */
    int protected = 0;
    if (!file->regular && file->writable && ioctl(file->fd, BLKROGET, &protected) == 0 && protected)
        return error_set(error, -EROFS, "the device is write-protected");
    return 0;
}

static int claim_block_device(struct file *file, const char *path, struct buddyfs_error *error)
{
    file->exclusive_fd = open(path, O_RDONLY | O_EXCL | O_CLOEXEC);
    if (file->exclusive_fd >= 0)
        return 0;
    if (errno != EBUSY)
        return error_system(error, -errno, NULL);
    return error_set(error, -EBUSY, "in use: the system has it mounted or open; release it first");
}

int device_open_file(const char *path, uint64_t offset, enum device_access access,
                     struct device **device, struct buddyfs_error *error)
{
    static const struct device_ops ops = {file_read,    file_write,        file_flush,  file_resize,
                                          file_close,   file_discard,      file_supply, file_guard,
                                          file_reserve, file_is_open_ended};
    if (offset > VOLUME_BYTES_MAX || offset % SECTOR_SIZE)
        return error_set(error, -EINVAL, "the offset must be a multiple of 512, at most 1 EiB");
    struct file *file = malloc(sizeof *file);
    if (!file)
        return error_system(error, -ENOMEM, NULL);
    bool nolock = access & DEVICE_NOLOCK, alone = access & DEVICE_ALONE;
    access &= ~(unsigned)(DEVICE_NOLOCK | DEVICE_ALONE);
    bool writable = access == DEVICE_WRITE || access == DEVICE_CREATE;
    *file = (struct file){{&ops}, -1, -1, offset, .writable = writable, .lock.backing.fd = -1};
    int rc = open_path(file, path, access, error);
    if (rc == 0) {
        file->lock =
            lock_prepare(path, (struct lock_place){file->fd, offset}, file->writable, nolock);
        rc = access == DEVICE_READ_BESIDE ? 0 : lock_acquire(&file->lock, SECTOR_SIZE, error);
    }
    if (rc == 0 && alone && writable)
        rc = lock_guard(&file->lock, (struct run){0, GUARDS}, GUARD_DELETE, error);
    if (rc == 0 && file->writable)
        rc = kernel_mount_refuse(file->fd, offset, error);
    /* With an offset, the device's other partitions must stay usable. */
    if (rc == 0 && !file->regular && file->writable && !offset)
        rc = claim_block_device(file, path, error);
    if (rc == 0 && (rc = measure(file)) < 0)
        error_system(error, rc, "cannot find its size");
    if (rc != 0) {
        file_close(&file->device);
        return rc;
    }
    *device = &file->device;
    return 0;
}

static bool is_at(const struct file *file, const char *path)
{
    struct stat opened, named;
    return fstat(file->fd, &opened) == 0 && stat(path, &named) == 0 &&
           opened.st_dev == named.st_dev && opened.st_ino == named.st_ino;
}

/* Each try opens the path anew, since what keeps us waiting may be about to replace the file. */
int device_await_file(const char *path, uint64_t offset, enum device_access access,
                      uint64_t wait_ms, struct device **device, struct buddyfs_error *error)
{
    for (uint64_t began = clock_ms(); clock_ms() - began < wait_ms; usleep(RETRY_US)) {
        struct device *opened = NULL;
        int rc = device_open_file(path, offset, access, &opened, NULL);
        if (opened && is_at((struct file *)opened, path)) {
            *device = opened;
            return 0;
        }
        if (opened)
            file_close(opened);
        if (rc < 0 && rc != -EBUSY)
            break;
    }
    return device_open_file(path, offset, access, device, error);
}

int device_announce(struct device *device, enum device_role role)
{
    return lock_announce(&((struct file *)device)->lock, role);
}

int device_mount_source(struct device *device, char *source, size_t size)
{
    return lock_mount_source(((struct file *)device)->lock.own, source, size);
}

int device_descriptor(struct device *device)
{
    return ((struct file *)device)->fd;
}
