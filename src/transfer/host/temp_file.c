/* Uses O_TMPFILE where the host has it, since such a file vanishes however the program ends. */
#include "transfer/host/temp_file.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "base/libc.h"
#include "transfer/xattrs.h"

#define LINKS_MAX 40
#define NAMES_TRIED 1000
#define DESCRIPTORS "/proc/self/fd"

/* False, with errno set, if that is too long for a path. `found` may be `path`. */
static bool sibling(const char *path, const char *name, char found[PATH_MAX])
{
    const char *slash = strrchr(path, '/');
    size_t start = slash ? (size_t)(slash + 1 - path) : 0, size = strlen(name) + 1;
    if (start + size > PATH_MAX) {
        errno = ENAMETOOLONG;
        return false;
    }
    memmove(found, path, start);
    memcpy(found + start, name, size);
    return true;
}

/* Unlike realpath(3), this also finds where a link leads if nothing is there yet. */
static bool follow_links(const char *start, char path[PATH_MAX])
{
    char target[PATH_MAX];
    ssize_t length;
    bool fits = sibling("", start, path);
    for (int i = 0; fits && i < LINKS_MAX && (length = readlink(path, target, PATH_MAX - 1)) > 0;
         i++) {
        target[length] = '\0';
        fits = sibling(*target == '/' ? "" : path, target, path);
    }
    return fits;
}

/* Links the file to a temporary name beside `near`, or creates it there if it is not open yet. */
static int take_temporary_name(struct temp_file *temp, const char *near, mode_t mode)
{
    char name[64], unnamed[64], beside[PATH_MAX];
    snprintf(unnamed, sizeof unnamed, DESCRIPTORS "/%d", temp->fd);
    int error = -EEXIST;
    for (int i = 0; i < NAMES_TRIED && error == -EEXIST; i++) {
        snprintf(name, sizeof name, ".buddyfs-%ld-%d.tmp", (long)getpid(), i);
        char *path = sibling(near, name, beside) ? strdup(beside) : NULL;
        if (!path)
            return -errno;
        int result = temp->fd >= 0
                         ? linkat(AT_FDCWD, unnamed, AT_FDCWD, path, AT_SYMLINK_FOLLOW)
                         : (temp->fd = open(path, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, mode));
        error = result < 0 ? -errno : 0;
        if (error)
            free(path);
        else
            temp->temporary = path;
    }
    return error;
}

static void announce(const struct temp_file *temp, const char *temporary)
{
    if (temp->monitor && temp->monitor->temporary)
        temp->monitor->temporary(temp->monitor->arg, temporary);
}

void temp_file_disown(struct temp_file *temp)
{
    if (!temp->temporary)
        return;
    unlink(temp->temporary);
    announce(temp, NULL);
    free(temp->temporary);
    temp->temporary = NULL;
}

static int create_beside(struct temp_file *temp, const char *near, mode_t mode)
{
    char directory[PATH_MAX];
    if (access(DESCRIPTORS, X_OK) == 0 && sibling(near, ".", directory))
        temp->fd = open(directory, O_TMPFILE | O_RDWR | O_CLOEXEC, mode);
    return temp->fd >= 0 ? 0 : take_temporary_name(temp, near, mode);
}

static bool is_mount_point(const char *path)
{
    struct statx status;
    return statx(AT_FDCWD, path, 0, 0, &status) == 0 &&
           (status.stx_attributes & STATX_ATTR_MOUNT_ROOT);
}

static int inherit(const struct temp_file *temp, const struct stat *old)
{
    if (fchown(temp->fd, old->st_uid, old->st_gid) != 0 || is_mount_point(temp->path))
        return -EPERM;
    char acl[BUDDYFS_XATTR_MAX];
    ssize_t size = getxattr(temp->path, XATTR_ACL_ACCESS, acl, sizeof acl);
    if (size <= 0)
        fremovexattr(temp->fd, XATTR_ACL_ACCESS);
    else if (fsetxattr(temp->fd, XATTR_ACL_ACCESS, acl, (size_t)size, 0) != 0)
        return -EPERM;
    return fchmod(temp->fd, old->st_mode & ACCESSPERMS) == 0 ? 0 : -EPERM;
}

int temp_file_start(struct temp_file *temp, const char *path, const struct buddyfs_monitor *monitor)
{
    char followed[PATH_MAX];
    *temp = (struct temp_file){.fd = -1, .monitor = monitor};
    if (!follow_links(path, followed) || !(temp->path = strdup(followed)))
        return -errno;
    struct stat old;
    bool replaces = stat(temp->path, &old) == 0;
    if (!replaces && (errno != ENOENT || !*path))
        return -errno;
    int error = create_beside(temp, temp->path, replaces ? 0600 : 0666);
    if (temp->temporary)
        announce(temp, temp->temporary);
    return error || !replaces ? error : inherit(temp, &old);
}

int temp_file_open_scratch(struct temp_file *temp, const char *near)
{
    *temp = (struct temp_file){.fd = -1};
    char path[PATH_MAX];
    int error = near && follow_links(near, path) ? create_beside(temp, path, 0600) : -ENOENT;
    if (error) {
        const char *directory = getenv("TMPDIR");
        int length =
            snprintf(path, sizeof path, "%s/", directory && *directory ? directory : "/var/tmp");
        error = length < PATH_MAX ? create_beside(temp, path, 0600) : -ENAMETOOLONG;
    }
    temp_file_disown(temp);
    return error;
}

static int flush_directory(const char *path)
{
    char directory[PATH_MAX];
    int fd =
        sibling(path, ".", directory) ? open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC) : -1;
    if (fd < 0)
        return 0; /* one that can be written but not listed */
    int error = fsync(fd) != 0 && errno != EINVAL ? -errno : 0;
    close(fd);
    return error;
}

int temp_file_publish(struct temp_file *temp)
{
    int error = temp->temporary ? 0 : take_temporary_name(temp, temp->path, 0);
    if (!error && rename(temp->temporary, temp->path) != 0)
        error = -errno;
    temp_file_disown(temp);
    return error ? error : flush_directory(temp->path);
}

void temp_file_close(struct temp_file *temp)
{
    temp_file_disown(temp);
    if (temp->fd >= 0)
        close(temp->fd);
    free(temp->path);
    *temp = (struct temp_file){.fd = -1};
}
