/*
 * umount(8) can return before the server has even noticed, so finding the image locked does not
 * tell whether to wait. A server therefore shows its role with shared locks on marker bytes far
 * past any image's end, and the mount table says whether it is still mounted.
 *
 * A loop device is a second way to the same bytes, so the file behind it is locked too.
 *
 * QEMU locks no data, but single bytes of a disk's first sector: 100 + n for what it does, and
 * 200 + n for what it forbids others. A writer anywhere in the disk looks for the former. And all
 * take the byte that forbids reading, which keeps a machine from starting.
 */
#include "device/lock.h"

#include "base/clock.h"
#include "base/error.h"
#include "device/holder.h"
#include "device/loop.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <mntent.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define MARKERS ((uint64_t)1 << 62)
#define GUARD_BYTES (MARKERS + MARKERS / 2) /* no volume is shorter than GUARDS bytes */
#define LEAVING_READER_WAIT_MS 300          /* a server outlives its mount by a moment */
#define QEMU_USES 100
#define QEMU_KEEP_OUT 200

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

/* EINVAL is the answer of a kernel or sandbox that has no locks on open files. */
static bool host_lacks_locks(int error)
{
    return error == ENOLCK || error == ENOSYS || error == EOPNOTSUPP || error == EINVAL;
}

static int announce(const struct lock *lock, struct lock_place place, enum device_role role)
{
    struct flock marker = marker_of(F_RDLCK, place.offset, role);
    if (place.fd < 0 || fcntl(place.fd, F_OFD_SETLK, &marker) == 0)
        return 0;
    return lock->optional && host_lacks_locks(errno) ? 0 : -errno;
}

static bool announced(struct lock_place place, enum device_role role)
{
    struct flock marker = marker_of(F_WRLCK, place.offset, role);
    return fcntl(place.fd, F_OFD_GETLK, &marker) == 0 && marker.l_type != F_UNLCK;
}

int device_spell_source(const char *path, uint64_t offset, char *source, size_t size)
{
    int written = offset ? snprintf(source, size, "%s@%" PRIu64, path, offset)
                         : snprintf(source, size, "%s", path);
    return (size_t)written < size ? 0 : -ENAMETOOLONG;
}

int lock_mount_source(struct lock_place place, char *source, size_t size)
{
    char link[32], path[PATH_MAX];
    snprintf(link, sizeof link, "/proc/self/fd/%d", place.fd);
    ssize_t length = readlink(link, path, sizeof path - 1);
    if (length < 0)
        return -errno;
    path[length] = '\0';
    return device_spell_source(path, place.offset, source, size);
}

/* Whether a mount's source is `source`, or a loop device that starts there. */
static bool leads_to(const char *name, const char *source)
{
    struct backing backing;
    char behind[SOURCE_MAX];
    if (strcmp(name, source) == 0)
        return true;
    /* Any other path could lie in a mount that does not answer. */
    return strncmp(name, "/dev/loop", strlen("/dev/loop")) == 0 && loop_find(name, &backing) &&
           device_spell_source(backing.path, backing.offset, behind, sizeof behind) == 0 &&
           strcmp(behind, source) == 0;
}

struct sighting {
    unsigned count;
    bool writable;            /* any of them */
    char directory[PATH_MAX]; /* of the first */
};

/* Looks for a source in a mount table. */
static struct sighting find_mounts(const char *table_path, const char *source)
{
    struct sighting seen = {0};
    char line[3 * PATH_MAX];
    FILE *table = setmntent(table_path, "re");
    for (struct mntent mount; table && getmntent_r(table, &mount, line, sizeof line);) {
        if (!strstr(mount.mnt_type, "buddyfs") || !leads_to(mount.mnt_fsname, source))
            continue;
        if (!seen.count++)
            snprintf(seen.directory, sizeof seen.directory, "%s", mount.mnt_dir);
        seen.writable |= hasmntopt(&mount, MNTOPT_RW) != NULL;
    }
    if (table)
        endmntent(table);
    return seen;
}

static struct sighting find_own_mounts(struct lock_place place)
{
    char source[SOURCE_MAX];
    if (lock_mount_source(place, source, sizeof source) < 0)
        return (struct sighting){0};
    return find_mounts("/proc/self/mounts", source);
}

static struct sighting find_holders_mounts(const struct holder *holder, uint64_t offset)
{
    char source[SOURCE_MAX], table[32];
    snprintf(table, sizeof table, "/proc/%ld/mounts", (long)holder->pid);
    if (device_spell_source(holder->path, offset, source, sizeof source) < 0)
        return (struct sighting){0};
    return find_mounts(table, source);
}

bool device_find_server(const char *path, uint64_t offset, pid_t *pid, char directory[PATH_MAX])
{
    struct lock_place place = {open(path, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC), offset};
    struct sighting seen = {0};
    struct holder holder;
    if (place.fd < 0)
        return false;
    if (announced(place, DEVICE_SERVING) && holder_find(place.fd, offset, &holder)) {
        seen = find_holders_mounts(&holder, offset);
        *pid = holder.pid;
        memcpy(directory, seen.directory, PATH_MAX);
    }
    close(place.fd);
    return seen.writable;
}

/* Says who has the lock that starts at `theirs`. `seen` are its mounts in our own table. */
static int refuse(struct lock_place theirs, bool is_server, struct sighting seen,
                  struct buddyfs_error *why)
{
    struct holder holder;
    char who[48] = "", more[32] = "";
    bool known = why && holder_find(theirs.fd, theirs.offset, &holder);
    if (known)
        snprintf(who, sizeof who, " (%s, process %ld)", holder.name, (long)holder.pid);
    if (seen.count > 1)
        snprintf(more, sizeof more, " and %u more", seen.count - 1);
    if (!is_server)
        return error_set(why, -EBUSY,
                         "in use by another program%s; try again when that has finished", who);
    if (seen.count)
        return error_set(why, -EBUSY,
                         "in use: it is mounted on %.127s%s%s; work there, or unmount it first",
                         seen.directory, more, who);
    if (known)
        seen = find_holders_mounts(&holder, theirs.offset);
    return error_set(why, -EBUSY,
                     "in use: it is mounted%s%.127s%s, under another name or in another namespace; "
                     "unmount it first",
                     seen.count ? " on " : "", seen.directory, who);
}

/* -EBUSY if the holder of the lock in our way will not let go soon, or 0 if it may. */
static int obstacle(int fd, struct flock wanted, uint64_t deadline, struct buddyfs_error *why)
{
    if (fcntl(fd, F_OFD_GETLK, &wanted) == 0 && wanted.l_type == F_UNLCK)
        return 0;
    struct lock_place theirs = {fd,
                                wanted.l_start == QEMU_KEEP_OUT + 1 ? 0 : (uint64_t)wanted.l_start};
    if (announced(theirs, DEVICE_CLOSING))
        return 0;
    if (!announced(theirs, DEVICE_SERVING))
        return refuse(theirs, false, (struct sighting){0}, why);
    struct sighting seen = find_own_mounts(theirs);
    return seen.count || clock_ms() > deadline ? refuse(theirs, true, seen, why) : 0;
}

static int refuse_lockless(int cause, struct buddyfs_error *error)
{
    return error_set(error, cause,
                     "cannot lock it: %s; if nothing else uses the image, give the option nolock",
                     strerror(-cause));
}

/* The mount table is then all that can tell of another user. */
static int go_without(const struct lock *lock, struct lock_place place, int cause,
                      struct buddyfs_error *error)
{
    if (!lock->optional)
        return refuse_lockless(cause, error);
    struct sighting seen = find_own_mounts(place);
    return seen.writable || (seen.count && lock->exclusive) ? refuse(place, true, seen, error) : 0;
}

static int take(const struct lock *lock, struct lock_place place, struct flock wanted,
                struct buddyfs_error *error)
{
    uint64_t deadline = clock_ms() + UNSEEN_SERVER_WAIT_MS;
    /* A verdict gets one more try, since the holder may have gone while we looked at it. */
    for (int verdict = 0; fcntl(place.fd, F_OFD_SETLK, &wanted) < 0;) {
        if (host_lacks_locks(errno))
            return go_without(lock, place, -errno, error);
        if (errno != EAGAIN && errno != EACCES)
            return error_system(error, -errno, "cannot lock it");
        if (verdict)
            return verdict;
        verdict = obstacle(place.fd, wanted, deadline, error);
        usleep(RETRY_US);
    }
    return 0;
}

/* A lock from byte 0 on is that of another volume. */
static int exclude_machines(const struct lock *lock, int fd, struct buddyfs_error *error)
{
    struct flock keep_out = range_of(F_RDLCK, QEMU_KEEP_OUT, 1);
    struct flock uses = range_of(F_WRLCK, QEMU_USES, QEMU_KEEP_OUT - QEMU_USES);
    (void)fcntl(fd, F_OFD_SETLK, &keep_out);
    if (!lock->exclusive || fcntl(fd, F_OFD_GETLK, &uses) < 0 || uses.l_type == F_UNLCK ||
        uses.l_start == 0)
        return 0;
    return refuse((struct lock_place){fd, (uint64_t)uses.l_start}, false, (struct sighting){0},
                  error);
}

static int acquire(const struct lock *lock, struct lock_place place, uint64_t length,
                   struct buddyfs_error *error)
{
    short type = lock->exclusive ? F_WRLCK : F_RDLCK;
    /* The byte that all volumes of a disk share is left out of an exclusive lock. */
    uint64_t head = !place.offset && lock->exclusive ? QEMU_KEEP_OUT + 1 : 0;
    int rc = head ? take(lock, place, range_of(type, 0, QEMU_KEEP_OUT), error) : 0;
    if (rc == 0 && length > head)
        rc = take(lock, place, range_of(type, place.offset + head, length - head), error);
    return rc < 0 ? rc : exclude_machines(lock, place.fd, error);
}

struct lock lock_prepare(const char *path, struct lock_place own, bool exclusive, bool optional)
{
    struct lock lock = {own, {-1}, exclusive, optional};
    struct backing backing;
    /* A file that we may not open, or that has no name here, goes without. */
    if (loop_find(path, &backing)) {
        int flags = (exclusive ? O_RDWR : O_RDONLY) | O_CLOEXEC | O_NONBLOCK | O_NOCTTY;
        lock.backing = (struct lock_place){open(backing.path, flags), backing.offset + own.offset};
    }
    return lock;
}

void lock_end(const struct lock *lock)
{
    if (lock->backing.fd >= 0)
        close(lock->backing.fd);
}

int lock_acquire(const struct lock *lock, uint64_t length, struct buddyfs_error *error)
{
    int rc = acquire(lock, lock->own, length, error);
    return rc < 0 || lock->backing.fd < 0 ? rc : acquire(lock, lock->backing, length, error);
}

static int refuse_guarded(int fd, struct flock wanted, struct buddyfs_error *why)
{
    struct holder holder;
    if (wanted.l_type == F_RDLCK)
        return error_set(why, -EBUSY, "in use: it is being deleted, repaired or replaced");
    if (fcntl(fd, F_OFD_GETLK, &wanted) < 0 || !holder_find(fd, (uint64_t)wanted.l_start, &holder))
        return error_set(why, -EBUSY,
                         "in use: a snapshot is being read, by another user or on another host");
    return error_set(why, -EBUSY, "in use: a snapshot is being read by %s, process %ld",
                     holder.name, (long)holder.pid);
}

static int guard(const struct lock *lock, struct lock_place place, struct run numbers,
                 enum guard how, struct buddyfs_error *why)
{
    static const short types[] = {[GUARD_READ] = F_RDLCK, [GUARD_DELETE] = F_WRLCK, F_UNLCK};
    struct flock wanted =
        range_of(types[how], GUARD_BYTES + place.offset + numbers.start, numbers.count);
    uint64_t deadline = clock_ms() + LEAVING_READER_WAIT_MS;
    while (place.fd >= 0 && fcntl(place.fd, F_OFD_SETLK, &wanted) < 0) {
        if (host_lacks_locks(errno))
            return lock->optional ? 0 : refuse_lockless(-errno, why);
        if (errno != EAGAIN && errno != EACCES)
            return error_system(why, -errno, "cannot lock it");
        if (clock_ms() > deadline)
            return refuse_guarded(place.fd, wanted, why);
        usleep(RETRY_US);
    }
    return 0;
}

int lock_guard(const struct lock *lock, struct run numbers, enum guard how,
               struct buddyfs_error *why)
{
    int rc = guard(lock, lock->own, numbers, how, why);
    if (rc == 0 && (rc = guard(lock, lock->backing, numbers, how, why)) < 0)
        (void)guard(lock, lock->own, numbers, GUARD_END, NULL);
    return rc;
}

int lock_announce(const struct lock *lock, enum device_role role)
{
    int rc = announce(lock, lock->own, role);
    return rc < 0 ? rc : announce(lock, lock->backing, role);
}
