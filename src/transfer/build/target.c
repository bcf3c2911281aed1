/* Guards the target, and replaces it only with a finished volume where that is possible. */
#include "transfer/build/target.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/io.h"
#include "format/format.h"
#include "text/number.h"
#include "transfer/build/inputs.h"
#include "transfer/build/probe.h"
#include "transfer/disk/partition.h"
#include "transfer/host/build_device.h"

#define COPY_BYTES MIB
#define SIGNATURE_AREA MIB /* at each end of a device */

static bool is_device(const struct target *target)
{
    return S_ISBLK(target->status.st_mode);
}

static bool asks(const struct target *target, enum buddyfs_build_flags flag)
{
    return target->build->flags & flag;
}

static bool is_embedded(const struct target *target)
{
    return target->build->offset || asks(target, BUDDYFS_BUILD_EMBED);
}

static bool has_room(const struct target *target)
{
    return target->build->free_bytes || target->build->free_share > 0 ||
           asks(target, BUDDYFS_BUILD_FIT);
}

/* What exists now of the bytes that a volume of `size` takes the place of. */
static struct range doomed_range(const struct target *target, uint64_t size)
{
    uint64_t length = target->lock->size;
    if (is_embedded(target))
        length = min64(length, size);
    return (struct range){device_descriptor(target->lock), target->build->offset, length};
}

static int claim(struct target *target, uint64_t size)
{
    const struct buddyfs_build *build = target->build;
    struct range range = doomed_range(target, size);
    struct buddyfs_error why;
    int error = partition_check_room(range.fd, build->offset, size, &why);
    if (error)
        return failure_set(target->why, error, target->path, "%s", why.message);
    if (range.length == 0)
        return 0;
    error = device_resize(target->lock, 0, range.length);
    if (error == -EBUSY)
        return failure_set(target->why, -EBUSY, target->path,
                           "a part of it is in use; unmount that first");
    if (error)
        return failure_system(target->why, error, target->path, "lock");
    error = probe_loop_devices(target->path, &target->status, range, target->why);
    if (error || asks(target, BUDDYFS_BUILD_FORCE))
        return error;
    return probe_content(target->path, &target->status, range, target->why);
}

static int lock(struct target *target, enum device_access access)
{
    const struct buddyfs_build *build = target->build;
    struct buddyfs_error why = {0};
    access = device_access_with(access, asks(target, BUDDYFS_BUILD_NOLOCK));
    int error =
        device_await_file(target->path, build->offset, access, build->wait_ms, &target->lock, &why);
    if (error)
        return failure_set(target->why, error, target->path, "%s", why.message);
    if (fstat(device_descriptor(target->lock), &target->status) != 0)
        return failure_system(target->why, -errno, target->path, "read");
    if (!is_device(target) || build->offset == 0)
        return 0;
    /* The lock leaves the rest of the device to others, so it knows nothing of their mounts. */
    int fd = open(target->path, O_RDONLY | O_EXCL | O_CLOEXEC);
    if (fd < 0 && errno == EBUSY)
        return failure_set(target->why, -EBUSY, target->path,
                           "is in use; unmount it, or name the partition's device");
    close(fd);
    return 0;
}

static int choose_size(struct target *target)
{
    const struct buddyfs_build *build = target->build;
    uint64_t present = target->lock ? partition_room(target->lock, build->offset) : 0;
    bool fits_content = has_room(target) || build->size_limit || build->content.input_count > 0 ||
                        (!content_is_empty(&build->content) && present == 0);
    target->size = build->format.size;
    if (asks(target, BUDDYFS_BUILD_PARTITION) && !target->size && !has_room(target))
        target->size = present;
    if (is_device(target) && target->size > present)
        return failure_set(target->why, -ENOSPC, target->path,
                           "has room for only %s; give a smaller size, or none",
                           number_format_size(present).text);
    if (is_device(target) && has_room(target))
        return failure_set(
            target->why, -EINVAL, target->path,
            "only an image file can be sized by its free room; give a size, or none");
    if (is_device(target) && build->size_limit)
        return failure_set(target->why, -EINVAL, target->path,
                           "only an image file can grow; a device has its size");
    if (target->size || (fits_content && !is_device(target)))
        return 0;
    target->size = present;
    if (present == 0)
        return failure_set(target->why, -EINVAL, target->path,
                           "needs a size; give one like 64M, or content, or let it grow");
    return 0;
}

/* The first input that is a pipe, or NULL. */
static const char *find_pipe(const struct buddyfs_content *content)
{
    for (size_t i = 0; i < content->input_count; i++) {
        const char *path = content->inputs[i].path;
        struct stat status;
        if ((strcmp(path, "-") == 0 ? fstat(STDIN_FILENO, &status) : stat(path, &status)) == 0 &&
            (S_ISFIFO(status.st_mode) || S_ISSOCK(status.st_mode)))
            return path;
    }
    return NULL;
}

/*
 * A pipe may be fed from the old image. A file stays readable until the new volume replaces it. A
 * device is written at once, so its reader gets the time to lock it first.
 */
static int lock_existing(struct target *target, bool is_file)
{
    const char *piped =
        asks(target, BUDDYFS_BUILD_FORCE) ? find_pipe(&target->build->content) : NULL;
    if (piped && !is_file && strcmp(piped, "-") == 0)
        poll(&(struct pollfd){STDIN_FILENO, POLLIN}, 1, -1);
    target->is_shared = piped && is_file;
    return lock(target, target->is_shared ? DEVICE_READ : DEVICE_WRITE | DEVICE_ALONE);
}

static int open_supplied(struct target *target)
{
    const struct buddyfs_build *build = target->build;
    struct buddyfs_error why;
    int error =
        device_open_supplied(build->format.device, build->offset, true, &target->lock, &why);
    if (error)
        return failure_set(target->why, error, NULL, "%s", why.message);
    bool fits_content = build->format.device->resize && (has_room(target) || build->size_limit ||
                                                         !content_is_empty(&build->content));
    target->size = build->format.size || fits_content ? build->format.size : target->lock->size;
    if (!target->size && !fits_content)
        return failure_set(target->why, -EINVAL, NULL, "the device is empty; give a size");
    error = device_claim(target->lock, 0, target->size, &why);
    return error ? failure_set(target->why, error, NULL, "%s", why.message) : 0;
}

int target_open(struct target *target)
{
    if (!target->path)
        return open_supplied(target);
    struct stat status = {0};
    bool exists = stat(target->path, &status) == 0 || errno != ENOENT;
    int error = exists ? lock_existing(target, S_ISREG(status.st_mode)) : 0;
    if (error || (error = choose_size(target)))
        return error;
    return exists ? claim(target, target->size) : 0;
}

void target_close(struct target *target)
{
    device_close(target->lock);
}

/* Nothing may find the old filesystem, and a reproducible one may hold nothing of it. */
static int wipe_device(void *arg)
{
    const struct target *target = arg;
    struct range all = doomed_range(target, target->size);
    uint64_t edge = min64(SIGNATURE_AREA, target->size);
    struct range parts[] = {
        {all.fd, all.start,
         target->build->content.flags & BUDDYFS_CONTENT_REPRODUCIBLE ? target->size : edge},
        {all.fd, all.start + target->size - edge, edge},
        {all.fd, all.start + all.length - edge, edge},
    };
    for (size_t i = 0; i < sizeof parts / sizeof *parts; i++) {
        int error = range_zero(parts[i]);
        if (error)
            return error;
    }
    return fsync(all.fd) == 0 ? 0 : -errno;
}

static int open_temp(const struct target *target, bool scratch, struct temp_file *temp)
{
    if (!scratch && !is_embedded(target)) {
        int error = temp_file_start(temp, target->path, target->monitor);
        if (!target->lock || (error != -EPERM && error != -EACCES && error != -EROFS))
            return error;
        temp_file_close(temp);
    }
    return temp_file_open_scratch(temp, is_device(target) ? NULL : target->path);
}

int target_begin(struct target *target, bool scratch, struct workpiece *work)
{
    *work = (struct workpiece){.temp.fd = -1};
    if (!target->path && target->size && !scratch) {
        work->device = target->lock;
        work->is_supplied = true;
        return 0;
    }
    struct build_device_config config;
    if (is_device(target) && !scratch) {
        config = (struct build_device_config){
            .fd = device_descriptor(target->lock),
            .base = target->build->offset,
            .limit = target->size,
            .wipe = wipe_device,
            .arg = target,
        };
    } else {
        int error = open_temp(target, scratch || !target->path, &work->temp);
        if (error) {
            temp_file_close(&work->temp);
            return failure_system(target->why, error, target->path, "create");
        }
        config = (struct build_device_config){.fd = work->temp.fd, .scratch = !work->temp.path};
    }
    if ((work->device = build_device_open(config)))
        return 0;
    temp_file_close(&work->temp);
    return failure_no_memory(target->why);
}

/* Writes these bytes of a file, or zeros if `from` is -1, to the same place, and flushes. */
static int copy_part(struct device *device, int from, uint64_t start, uint64_t end)
{
    void *stage = calloc(1, COPY_BYTES);
    int error = stage ? 0 : -ENOMEM;
    for (uint64_t at = start; !error && at < end; at += COPY_BYTES) {
        size_t size = min64(COPY_BYTES, end - at);
        if (from < 0 || !(error = io_read(from, at, stage, size)))
            error = device_write(device, at, stage, size);
    }
    free(stage);
    return error ? error : device_flush(device);
}

/*
 * Superblocks lie at both ends. They go first and come last, so that no part passes for a volume.
 */
static int copy_to_supplied(struct device *device, int from, uint64_t size)
{
    uint64_t head = SUPER_AREA, tail = max64(head, excess(size, (uint64_t)2 << BLOCK_SHIFT_MAX));
    int error = device_resize(device, device->size, size);
    if (error || (error = copy_part(device, -1, 0, head)) ||
        (error = copy_part(device, -1, tail, size)) ||
        (error = copy_part(device, from, head, tail)) ||
        (error = copy_part(device, from, tail, size)))
        return error;
    return copy_part(device, from, 0, head);
}

static int copy_into_place(const struct target *target, int from, uint64_t size)
{
    int fd = device_descriptor(target->lock);
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before);
    int error = range_install((struct range){fd, target->build->offset, size}, from);
    if (!error && !is_embedded(target) && (ftruncate(fd, (off_t)size) || fsync(fd)))
        error = -errno;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return error;
}

/* The volume is whole blocks, but a file has exactly the size that was asked for. */
static int pad(int fd, uint64_t size)
{
    return ftruncate(fd, (off_t)size) == 0 && fsync(fd) == 0 ? 0 : -errno;
}

/* With mke2fs, a file that has been given a size beforehand sets the filesystem's. */
static void warn_if_shrinking(const struct target *target, uint64_t size)
{
    const struct buddyfs_build *build = target->build;
    uint64_t before = (uint64_t)target->status.st_size;
    bool was_blank = !asks(target, BUDDYFS_BUILD_FORCE) || target->status.st_blocks == 0;
    if (was_blank && before > size && !build->format.size && !is_embedded(target) &&
        !build->size_limit)
        failure_tell(target->monitor, target->path,
                     "warning: this empty file of %s is replaced by an image of %s; "
                     "give a size to keep it",
                     number_format_size(before).text, number_format_size(size).text);
}

/* The file may be new since the start, and the size is known only now. */
static int claim_late(struct target *target, const struct workpiece *work, uint64_t length)
{
    if (target->is_shared) {
        device_close(target->lock);
        target->lock = NULL;
    }
    bool is_late = !target->lock && (!work->temp.path || access(target->path, F_OK) == 0);
    int error = is_late ? lock(target, DEVICE_CREATE | DEVICE_ALONE) : 0;
    if (!error && (is_late || (target->lock && is_embedded(target) && !target->size)))
        error = claim(target, length);
    return error;
}

/*
 * A volume that grows deletes and commits in its own free blocks, also once its host is full. Room
 * that was asked for is left to the first writer, who knows how to do without.
 */
static void reserve_if_growing(const struct target *target, int fd, uint64_t length)
{
    if (target->build->size_limit && !target->size && !has_room(target))
        (void)posix_fallocate(fd, 0, (off_t)length);
}

int target_finish(struct target *target, struct workpiece *work, uint64_t size)
{
    uint64_t length = max64(size, target->size);
    if (is_device(target) || work->is_supplied)
        return 0;
    int error = target->path ? claim_late(target, work, length)
                             : copy_to_supplied(target->lock, work->temp.fd, size);
    if (!target->path)
        return error ? failure_system(target->why, error, NULL, "write") : 0;
    if (error)
        return error;
    warn_if_shrinking(target, length);
    error = length > size ? pad(work->temp.fd, length) : 0;
    if (!error && work->temp.path) {
        reserve_if_growing(target, work->temp.fd, length);
        error = temp_file_publish(&work->temp);
    } else if (!error && (error = copy_into_place(target, work->temp.fd, length)) == 0) {
        reserve_if_growing(target, device_descriptor(target->lock), length);
    }
    return error ? failure_system(target->why, error, target->path, "write") : 0;
}

void workpiece_close(struct workpiece *work)
{
    if (!work->device)
        return;
    if (!work->is_supplied)
        device_close(work->device);
    temp_file_close(&work->temp);
    work->device = NULL;
}
