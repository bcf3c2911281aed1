/* Guards the target, and replaces it only with a finished volume where that is possible. */
#include "target.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/image/partition.h"
#include "cli/output/output.h"
#include "probe.h"
#include "text/number.h"
#include "transfer/host/build_device.h"

#define SIGNATURE_AREA MIB /* at each end of a device */

static bool is_device(const struct target *target)
{
    return S_ISBLK(target->status.st_mode);
}

/* What exists now of the bytes that a volume of `size` takes the place of. */
static struct range doomed_range(const struct target *target, uint64_t size)
{
    uint64_t length = target->lock->size;
    if (target->request->has_offset)
        length = min64(length, size);
    return (struct range){device_descriptor(target->lock), target->request->offset, length};
}

static int claim(struct target *target, uint64_t size)
{
    const struct request *request = target->request;
    struct range range = doomed_range(target, size);
    struct buddyfs_error why;
    if (partition_check_room(range.fd, request->offset, size, &why))
        return cli_error(request->image, "%s", why.message);
    if (range.length == 0)
        return 0;
    int error = device_resize(target->lock, 0, range.length);
    if (error == -EBUSY)
        return cli_error(request->image, "a part of it is in use; unmount that first");
    if (error)
        return cli_error(request->image, "cannot lock: %s", strerror(-error));
    if (probe_loop_devices(request->image, &target->status, range))
        return EXIT_FAILURE;
    return request->force ? 0 : probe_content(request->image, &target->status, range);
}

static int lock(struct target *target, enum device_access access)
{
    const struct request *request = target->request;
    struct buddyfs_error why = {0};
    access = device_access_with(access, request->nolock);
    if (device_await_file(request->image, request->offset, access, request->wait_ms, &target->lock,
                          &why) != 0)
        return cli_error(request->image, "%s", why.message);
    if (fstat(device_descriptor(target->lock), &target->status) != 0)
        return cli_error(request->image, "%s", strerror(errno));
    if (!is_device(target) || request->offset == 0)
        return 0;
    /* The lock leaves the rest of the device to others, so it knows nothing of their mounts. */
    int fd = open(request->image, O_RDONLY | O_EXCL | O_CLOEXEC);
    if (fd < 0 && errno == EBUSY)
        return cli_error(request->image, "is in use; unmount it, or name the partition's device");
    close(fd);
    return 0;
}

static int choose_size(struct target *target)
{
    const struct request *request = target->request;
    uint64_t present = target->lock ? partition_room(target->lock, request->offset) : 0;
    bool fits_content = request->has_room || request->size_limit ||
                        request->content.input_count > 0 ||
                        (request->content.devtable_count > 0 && present == 0);
    target->size = request->format.size;
    if (request->in_partition && !target->size && !request->has_room)
        target->size = present;
    if (is_device(target) && target->size > present)
        return cli_error(request->image, "has room for only %s; give a smaller size, or none",
                         number_format_size(present).text);
    if (is_device(target) && request->has_room)
        return cli_error(request->image, "--free is for image files; give a size, or none");
    if (is_device(target) && request->size_limit)
        return cli_error(request->image, "--grow is for image files; a device has its size");
    if (target->size || (fits_content && !is_device(target)))
        return 0;
    target->size = present;
    if (present == 0)
        return cli_error(request->image,
                         "needs a size; give one like 64M, --grow, or content by -d or -t");
    return 0;
}

static bool reads_pipe(const struct request *request)
{
    for (size_t i = 0; i < request->content.input_count; i++) {
        const char *path = request->content.inputs[i].path;
        struct stat status;
        if ((strcmp(path, "-") == 0 ? fstat(STDIN_FILENO, &status) : stat(path, &status)) == 0 &&
            (S_ISFIFO(status.st_mode) || S_ISSOCK(status.st_mode)))
            return true;
    }
    return false;
}

/*
 * A pipe may be fed from the old image. A file stays readable until the new volume replaces it. A
 * device is written at once, so its reader gets the time to lock it first.
 */
static int lock_existing(struct target *target, bool is_file)
{
    bool is_piped = target->request->force && reads_pipe(target->request);
    if (is_piped && !is_file && target->request->content.stdin_is_taken)
        poll(&(struct pollfd){STDIN_FILENO, POLLIN}, 1, -1);
    target->is_shared = is_piped && is_file;
    return lock(target, target->is_shared ? DEVICE_READ : DEVICE_WRITE | DEVICE_ALONE);
}

int target_open(struct target *target, const struct request *request)
{
    *target = (struct target){.request = request};
    struct stat status = {0};
    bool exists = stat(request->image, &status) == 0 || errno != ENOENT;
    if ((exists && lock_existing(target, S_ISREG(status.st_mode))) || choose_size(target))
        return EXIT_FAILURE;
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
        {all.fd, all.start, target->request->content.overrides.reproducible ? target->size : edge},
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
    const struct request *request = target->request;
    if (!scratch && !request->has_offset) {
        int error = temp_file_open(temp, request->image);
        if (!target->lock || (error != -EPERM && error != -EACCES && error != -EROFS))
            return error;
        temp_file_close(temp);
    }
    return temp_file_open_scratch(temp, is_device(target) ? NULL : request->image);
}

int target_begin(struct target *target, bool scratch, struct workpiece *work)
{
    *work = (struct workpiece){.temp.fd = -1};
    if (is_device(target) && !scratch) {
        work->device = memory_check(build_device_open((struct build_device_config){
            .fd = device_descriptor(target->lock),
            .base = target->request->offset,
            .limit = target->size,
            .wipe = wipe_device,
            .arg = target,
        }));
        return 0;
    }
    int error = open_temp(target, scratch, &work->temp);
    if (error) {
        temp_file_close(&work->temp);
        return cli_error(target->request->image, "cannot create: %s", strerror(-error));
    }
    work->device = memory_check(build_device_open(
        (struct build_device_config){.fd = work->temp.fd, .scratch = !work->temp.path}));
    return 0;
}

static int copy_into_place(const struct target *target, int from, uint64_t size)
{
    int fd = device_descriptor(target->lock);
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before);
    int error = range_install((struct range){fd, target->request->offset, size}, from);
    if (!error && !target->request->has_offset && (ftruncate(fd, (off_t)size) || fsync(fd)))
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
    const struct request *request = target->request;
    uint64_t before = (uint64_t)target->status.st_size;
    bool was_blank = !request->force || target->status.st_blocks == 0;
    if (was_blank && before > size && !request->format.size && !request->has_offset &&
        !request->size_limit)
        cli_error(request->image,
                  "warning: this empty file of %s is replaced by an image of %s; "
                  "give a size to keep it",
                  number_format_size(before).text, number_format_size(size).text);
}

int target_finish(struct target *target, struct workpiece *work, uint64_t size)
{
    const struct request *request = target->request;
    if (is_device(target))
        return 0;
    if (target->is_shared) {
        device_close(target->lock);
        target->lock = NULL;
    }
    /* The file may be new since the start, and the size is known only now. */
    bool is_late = !target->lock && (!work->temp.path || access(request->image, F_OK) == 0);
    if (is_late && lock(target, DEVICE_CREATE | DEVICE_ALONE))
        return EXIT_FAILURE;
    uint64_t length = max64(size, target->size);
    if ((is_late || (target->lock && request->has_offset && !target->size)) &&
        claim(target, length))
        return EXIT_FAILURE;

    warn_if_shrinking(target, length);
    int error = length > size ? pad(work->temp.fd, length) : 0;
    if (!error)
        error = work->temp.path ? temp_file_publish(&work->temp)
                                : copy_into_place(target, work->temp.fd, length);
    return error ? cli_error(request->image, "cannot write: %s", strerror(-error)) : 0;
}

void workpiece_close(struct workpiece *work)
{
    if (!work->device)
        return;
    device_close(work->device);
    temp_file_close(&work->temp);
    work->device = NULL;
}
