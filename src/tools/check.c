/* buddyfs_check(): finds and locks the volume, and shows the checker's findings to the caller. */
#include "base/cores.h"
#include "base/error.h"
#include "base/monitor.h"
#include "check/fsck.h"
#include "erofs/super.h"
#include "format/super.h"
#include "fs/volume/volume.h"
#include "transfer/disk/signature.h"

#include <buddyfs/tools.h>

#include <string.h>
#include <unistd.h>

#define KNOWN_FLAGS (BUDDYFS_CHECK_DATA | BUDDYFS_CHECK_RECLAIM)

struct job {
    const struct buddyfs_options *options;
    const struct buddyfs_check *check;
    const struct buddyfs_monitor *monitor;
    struct device *device;
    int stopped; /* by the monitor */
};

static void on_finding(void *arg, const struct fsck_finding *is)
{
    const struct buddyfs_check *check = ((struct job *)arg)->check;
    struct buddyfs_finding finding = {is->code,      is->message,       is->repair, is->loses,
                                      is->ino,       is->path,          is->start,  is->end,
                                      is->snapshots, is->snapshot_count};
    if (check->problem)
        check->problem(check->arg, &finding);
}

static void on_trusted(void *arg, const struct fsck_trusted *range)
{
    const struct buddyfs_check *check = ((struct job *)arg)->check;
    if (check->trusted)
        check->trusted(check->arg, range->ino, range->path, range->start, range->end);
}

static int on_progress(void *arg, const char *task, uint64_t done, uint64_t total)
{
    struct job *job = arg;
    /* A damaged superblock can count too few. */
    if (!job->stopped)
        job->stopped = monitor_update(job->monitor, task, done, done <= total ? total : 0);
    return job->stopped;
}

static uint64_t skip_holes(void *arg, uint64_t offset)
{
    const struct job *job = arg;
    uint64_t start = job->options->offset;
    off_t data = lseek(device_descriptor(job->device), (off_t)(start + offset), SEEK_DATA);
    if (data < 0)
        return errno == ENXIO ? job->device->size : offset;
    return max64(offset, excess((uint64_t)data, start));
}

/* Another filesystem or a partition table may stand where our superblock should. */
static int refuse_foreign(const struct job *job, struct buddyfs_error *error)
{
    struct device *device = job->device;
    struct signature other;
    struct super super;
    struct erofs_found view;
    if (job->check->flags & BUDDYFS_CHECK_RECLAIM || job->options->device ||
        super_read_at(device, 0, &super, NULL) != -EMEDIUMTYPE ||
        !signature_find(device_descriptor(device), job->options->offset, device->size, &other) ||
        (strstr(other.text, "erofs") && erofs_super_read(device, &view) == 0 && view.sealed))
        return 0;
    return error_set(error, -EEXIST, "not a BuddyFS image: it holds %s", other.text);
}

static int open_device(struct job *job, const char *path, struct buddyfs_error *error)
{
    const struct buddyfs_options *options = job->options;
    bool writes = job->check->repair != BUDDYFS_REPAIR_NOTHING;
    if (options->device)
        return device_open_supplied(options->device, options->offset, writes, &job->device, error);
    enum device_access access = device_access_with(
        writes ? DEVICE_WRITE | DEVICE_ALONE : DEVICE_READ, options->flags & BUDDYFS_OPEN_NOLOCK);
    return device_await_file(path, options->offset, access, options->wait_ms, &job->device, error);
}

static int run(struct job *job, struct fsck_result *found, struct buddyfs_error *error)
{
    const struct buddyfs_check *check = job->check;
    bool is_file = !job->options->device;
    unsigned threads = check->threads ? check->threads : is_file ? cli_cores() : 1;
    struct fsck_options options = {.data = check->flags & BUDDYFS_CHECK_DATA,
                                   .report = on_finding,
                                   .progress = on_progress,
                                   .skip_zeros = is_file ? skip_holes : NULL,
                                   .arg = job,
                                   .threads = threads - 1,
                                   .trusted = on_trusted};
    enum fsck_scope scope =
        check->repair == BUDDYFS_REPAIR_LOSSLESS ? FSCK_LOSSLESS : FSCK_EVERYTHING;
    int rc = check->repair ? fsck_repair(job->device, &options, scope, found, error)
                           : fsck_check(job->device, &options, found, error);
    return job->stopped ? error_system(error, job->stopped, NULL) : rc;
}

int buddyfs_check(const char *path, const struct buddyfs_options *options,
                  const struct buddyfs_check *check, const struct buddyfs_monitor *monitor,
                  struct buddyfs_check_result *result, struct buddyfs_error *error)
{
    static const struct buddyfs_options whole_file;
    static const struct buddyfs_check plain;
    struct job job = {options ? options : &whole_file, check ? check : &plain, monitor};
    struct fsck_result found = {0};
    int rc = volume_check_options(job.options, error);
    if (rc == 0 && (job.check->repair > BUDDYFS_REPAIR_EVERYTHING ||
                    job.check->flags & ~(uint64_t)KNOWN_FLAGS || !SPARE_IS_ZERO(job.check)))
        rc = error_too_new(error);
    if (rc == 0 && (rc = open_device(&job, path, error)) == 0) {
        if ((rc = refuse_foreign(&job, error)) == 0)
            rc = run(&job, &found, error);
        device_close(job.device);
    }
    if (rc == 0 && *found.view_failure.message)
        monitor_warn(monitor, found.view_failure.message);
    *result = (struct buddyfs_check_result){.problems = found.problems,
                                            .losses = found.losses,
                                            .trusted = found.trusted,
                                            .inodes = found.inodes,
                                            .blocks = found.blocks,
                                            .used_blocks = found.used_blocks,
                                            .snapshots = found.snapshots,
                                            .damaged_snapshots = found.damaged_snapshots,
                                            .data_bytes = found.data_bytes,
                                            .view = view_state_name(found.view),
                                            .repaired = found.repaired,
                                            .view_restored = found.view_restored};
    return rc;
}
