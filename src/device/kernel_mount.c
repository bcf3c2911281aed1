/*
 * The mount table names the mounts of our own namespace, from block devices and, since Linux 6.12,
 * straight from files. sysfs lists the block devices that are mounted in any namespace. Neither
 * needs privileges. Loop devices and partitions are followed down to where their bytes really are.
 *
 * Of a mount straight from a file, the table has only the name that was given, and sysfs only that
 * there is one. But the kernel keeps that file open, and a write lease tells if anybody does.
 */
#include "device/kernel_mount.h"

#include "base/error.h"
#include "base/io.h"
#include "device/loop.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <mntent.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/vfs.h>
#include <unistd.h>

#define STACKED_MAX 8  /* loop devices and partitions on top of each other */
#define LEASE_TRIES 50 /* another of our programs may have the file open for a moment */
#define LEASE_RETRY_US 2000

/* A byte of a file, or of a block device if `ino` is 0. */
struct origin {
    dev_t device;
    ino_t ino;
    uint64_t offset;
};

static struct origin origin_in(const struct stat *status, uint64_t offset)
{
    return S_ISBLK(status->st_mode) ? (struct origin){status->st_rdev, 0, offset}
                                    : (struct origin){status->st_dev, status->st_ino, offset};
}

/* Goes from a loop device or a partition to what lies below it. False if nothing does. */
static bool descend(struct origin *origin)
{
    char directory[64];
    struct backing backing;
    struct stat status;
    uint64_t start;
    snprintf(directory, sizeof directory, "/sys/dev/block/%u:%u", major(origin->device),
             minor(origin->device));
    if (loop_read_partition(directory, &origin->device, &start)) {
        origin->offset += start;
        return true;
    }
    if (!loop_read(directory, &backing) || stat(backing.path, &status) != 0)
        return false;
    *origin = origin_in(&status, backing.offset + origin->offset);
    return true;
}

static struct origin lowest(struct origin origin)
{
    for (unsigned i = 0; i < STACKED_MAX && !origin.ino && descend(&origin);)
        i++;
    return origin;
}

static bool leads_to(struct origin mounted, struct origin ours)
{
    mounted = lowest(mounted);
    return mounted.device == ours.device && mounted.ino == ours.ino &&
           mounted.offset == ours.offset;
}

static bool is_mount_of(const struct mntent *mount, struct origin ours)
{
    struct stat status;
    if (strcmp(mount->mnt_type, "erofs") != 0 || stat(mount->mnt_fsname, &status) != 0)
        return false;
    const char *option = hasmntopt(mount, "fsoffset");
    uint64_t offset = option ? strtoull(option + strlen("fsoffset="), NULL, 10) : 0;
    return leads_to(origin_in(&status, offset), ours);
}

static int refuse_visible(struct origin ours, struct buddyfs_error *error)
{
    char line[3 * PATH_MAX];
    struct mntent mount;
    FILE *table = setmntent("/proc/self/mounts", "re");
    int rc = 0;
    while (rc == 0 && table && getmntent_r(table, &mount, line, sizeof line))
        if (is_mount_of(&mount, ours))
            rc = error_set(error, -EBUSY,
                           "in use: the kernel has it mounted on %.160s as EROFS; unmount it first",
                           mount.mnt_dir);
    if (table)
        endmntent(table);
    return rc;
}

static int refuse_hidden(struct origin ours, bool *any_from_file, struct buddyfs_error *error)
{
    DIR *mounted = opendir("/sys/fs/erofs");
    int rc = 0;
    for (const struct dirent *entry; rc == 0 && mounted && (entry = readdir(mounted));) {
        char directory[PATH_MAX];
        struct origin theirs = {0};
        snprintf(directory, sizeof directory, "/sys/class/block/%s", entry->d_name);
        if (!loop_read_device(directory, &theirs.device))
            *any_from_file |= *entry->d_name != '.' && strcmp(entry->d_name, "features") != 0;
        else if (leads_to(theirs, ours))
            rc = error_set(error, -EBUSY,
                           "in use: the kernel has it mounted as EROFS from /dev/%.32s, in another "
                           "namespace or detached; unmount it first",
                           entry->d_name);
    }
    if (mounted)
        closedir(mounted);
    return rc;
}

enum openers {
    OPENERS_UNKNOWN, /* only a regular file's owner gets a lease, and not on every host */
    OPENERS_NONE,
    OPENERS_SOME,
};

/* These deny a lease unless their server has granted one. */
static bool is_remote(int fd)
{
    static const uint32_t nfs = 0x6969, cifs = 0xff534d42, smb2 = 0xfe534d42;
    struct statfs host;
    uint32_t type = fstatfs(fd, &host) == 0 ? (uint32_t)host.f_type : 0;
    return type == nfs || type == cifs || type == smb2;
}

static enum openers other_openers(int fd)
{
    /* An open that meets the lease sends a signal, and this one is ignored by default. */
    if (is_remote(fd) || fcntl(fd, F_SETSIG, SIGURG) < 0)
        return OPENERS_UNKNOWN;
    for (unsigned tries = 1; fcntl(fd, F_SETLEASE, F_WRLCK) < 0; tries++) {
        if (errno != EAGAIN)
            return OPENERS_UNKNOWN;
        if (tries == LEASE_TRIES)
            return OPENERS_SOME;
        usleep(LEASE_RETRY_US);
    }
    (void)fcntl(fd, F_SETLEASE, F_UNLCK);
    return OPENERS_NONE;
}

static bool has_erofs_magic(int fd, uint64_t offset)
{
    char magic[4];
    return io_read(fd, offset + 1024, magic, sizeof magic) == 0 &&
           memcmp(magic, "\xe2\xe1\xf5\xe0", sizeof magic) == 0;
}

int kernel_mount_refuse(int fd, uint64_t offset, struct buddyfs_error *error)
{
    struct stat status;
    if (fstat(fd, &status) != 0)
        return error_system(error, -errno, NULL);
    struct origin ours = lowest(origin_in(&status, offset));
    bool any_from_file = access("/sys/fs", F_OK) != 0; /* for all that we know */
    int rc = refuse_hidden(ours, &any_from_file, error);
    enum openers openers = any_from_file ? other_openers(fd) : OPENERS_UNKNOWN;
    if (openers == OPENERS_NONE)
        return 0;
    if (refuse_visible(ours, error) < 0 || rc < 0)
        return -EBUSY;
    if (openers == OPENERS_SOME && has_erofs_magic(fd, offset))
        return error_set(error, -EBUSY,
                         "in use: the kernel has it mounted as EROFS, under another name or in "
                         "another namespace, or a program has it open; unmount or close it first");
    return 0;
}
