/*
 * umount(8) can return before the server has even noticed, so finding the image locked does not
 * tell whether to wait. A server therefore shows its role with shared locks on marker bytes far
 * past any image's end, and the mount table says whether it is still mounted.
 */
#include "disk/lock.h"

#include "disk/clock.h"
#include "disk/error.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <mntent.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define MARKERS ((uint64_t)1 << 62)

/* A server that is in no mount table of ours has just been unmounted, or is mounted elsewhere. */
#define UNSEEN_SERVER_WAIT_MS 5000
#define RETRY_US 2000

static struct flock range_of(short type, uint64_t offset, uint64_t length)
{
    return (struct flock){.l_type = type, .l_start = (off_t)offset, .l_len = (off_t)length};
}

static struct flock marker_of(short type, uint64_t offset, enum device_role role)
{
    return range_of(type, MARKERS + offset % (MARKERS / 2) + role, 1);
}

int lock_announce(int fd, uint64_t offset, enum device_role role)
{
    struct flock marker = marker_of(F_RDLCK, offset, role);
    return fcntl(fd, F_OFD_SETLK, &marker) < 0 ? -errno : 0;
}

static bool announced(int fd, uint64_t offset, enum device_role role)
{
    struct flock marker = marker_of(F_WRLCK, offset, role);
    return fcntl(fd, F_OFD_GETLK, &marker) == 0 && marker.l_type != F_UNLCK;
}

int lock_mount_source(int fd, uint64_t offset, char *source, size_t size)
{
    char link[32], path[PATH_MAX];
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    ssize_t length = readlink(link, path, sizeof path - 1);
    if (length < 0)
        return -errno;
    path[length] = '\0';
    int written = offset ? snprintf(source, size, "%s@%" PRIu64, path, offset)
                         : snprintf(source, size, "%s", path);
    return (size_t)written < size ? 0 : -ENAMETOOLONG;
}

static bool mounted(int fd, uint64_t offset)
{
    char source[PATH_MAX + 32], line[3 * PATH_MAX];
    if (lock_mount_source(fd, offset, source, sizeof source) < 0)
        return false;
    FILE *table = setmntent("/proc/self/mounts", "re");
    if (!table)
        return false;
    struct mntent mount;
    bool found = false;
    while (!found && getmntent_r(table, &mount, line, sizeof line))
        found = strstr(mount.mnt_type, "buddyfs") && strcmp(mount.mnt_fsname, source) == 0;
    endmntent(table);
    return found;
}

/* Why the holder of the lock in our way will not let go soon, or NULL if it may. */
static const char *obstacle(int fd, struct flock wanted, uint64_t deadline)
{
    if (fcntl(fd, F_OFD_GETLK, &wanted) == 0 && wanted.l_type == F_UNLCK)
        return NULL;
    uint64_t theirs = (uint64_t)wanted.l_start;
    if (announced(fd, theirs, DEVICE_CLOSING))
        return NULL;
    if (!announced(fd, theirs, DEVICE_SERVING))
        return "in use by another program; try again when that has finished";
    if (mounted(fd, theirs) || clock_ms() > deadline)
        return "in use: it is mounted; unmount it first";
    return NULL;
}

int lock_acquire(int fd, uint64_t offset, uint64_t length, bool exclusive,
                 struct buddyfs_error *error)
{
    struct flock wanted = range_of(exclusive ? F_WRLCK : F_RDLCK, offset, length);
    uint64_t deadline = clock_ms() + UNSEEN_SERVER_WAIT_MS;
    /* A verdict gets one more try, since the holder may have gone while we looked at it. */
    for (const char *verdict = NULL; fcntl(fd, F_OFD_SETLK, &wanted) < 0;) {
        if (errno != EAGAIN && errno != EACCES)
            return error_system(error, -errno, "cannot lock it");
        if (verdict)
            return error_set(error, -EBUSY, "%s", verdict);
        verdict = obstacle(fd, wanted, deadline);
        usleep(RETRY_US);
    }
    return 0;
}
