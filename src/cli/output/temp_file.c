/* Uses O_TMPFILE where the host has it, since such a file vanishes however the program ends. */
#include "cli/output/temp_file.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "base/libc.h"
#include "cli/process/memory.h"
#include "transfer/xattrs.h"

#define LINKS_MAX 40
#define NAMES_TRIED 1000
#define DESCRIPTORS "/proc/self/fd"

/* The temporary name to remove on the way out. A signal handler has no other way to know it. */
static const char *volatile doomed;

static void remove_doomed(void)
{
    if (doomed)
        unlink(doomed);
}

static void remove_and_die(int number)
{
    remove_doomed();
    raise(number);
}

static void remove_at_exit(const char *path)
{
    static const int signals[] = {SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGPIPE};
    struct sigaction old, action = {.sa_handler = remove_and_die, .sa_flags = (int)SA_RESETHAND};
    doomed = path;
    atexit(remove_doomed);
    for (size_t i = 0; i < sizeof signals / sizeof *signals; i++) {
        if (sigaction(signals[i], NULL, &old) == 0 && old.sa_handler == SIG_DFL)
            sigaction(signals[i], &action, NULL);
    }
}

static char *sibling(const char *path, const char *name)
{
    const char *slash = strrchr(path, '/');
    return memory_format("%.*s%s", slash ? (int)(slash + 1 - path) : 0, path, name);
}

/* Unlike realpath(3), this also finds where a link leads if nothing is there yet. */
static char *follow_links(const char *start)
{
    char *path = memory_check(strdup(start)), target[PATH_MAX];
    ssize_t length;
    for (int i = 0; i < LINKS_MAX && (length = readlink(path, target, PATH_MAX - 1)) > 0; i++) {
        target[length] = '\0';
        char *next = sibling(*target == '/' ? "" : path, target);
        free(path);
        path = next;
    }
    return path;
}

/* Links the file to a temporary name beside `near`, or creates it there if it is not open yet. */
static int take_temporary_name(struct temp_file *temp, const char *near, mode_t mode)
{
    char name[64], unnamed[64];
    snprintf(unnamed, sizeof unnamed, DESCRIPTORS "/%d", temp->fd);
    int error = -EEXIST;
    for (int i = 0; i < NAMES_TRIED && error == -EEXIST; i++) {
        snprintf(name, sizeof name, ".buddyfs-%ld-%d.tmp", (long)getpid(), i);
        char *path = sibling(near, name);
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

void temp_file_disown(struct temp_file *temp)
{
    if (!temp->temporary)
        return;
    unlink(temp->temporary);
    if (doomed == temp->temporary)
        doomed = NULL;
    free(temp->temporary);
    temp->temporary = NULL;
}

static int create_beside(struct temp_file *temp, const char *near, mode_t mode)
{
    if (access(DESCRIPTORS, X_OK) == 0) {
        char *directory = sibling(near, ".");
        temp->fd = open(directory, O_TMPFILE | O_RDWR | O_CLOEXEC, mode);
        free(directory);
    }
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

int temp_file_open(struct temp_file *temp, const char *path)
{
    *temp = (struct temp_file){.fd = -1, .path = follow_links(path)};
    struct stat old;
    bool replaces = stat(temp->path, &old) == 0;
    if (!replaces && (errno != ENOENT || !*path))
        return -errno;
    int error = create_beside(temp, temp->path, replaces ? 0600 : 0666);
    if (temp->temporary)
        remove_at_exit(temp->temporary);
    return error || !replaces ? error : inherit(temp, &old);
}

int temp_file_open_scratch(struct temp_file *temp, const char *near)
{
    *temp = (struct temp_file){.fd = -1};
    char *path = near ? follow_links(near) : NULL;
    int error = path ? create_beside(temp, path, 0600) : -ENOENT;
    free(path);
    if (error) {
        const char *directory = getenv("TMPDIR");
        path = memory_format("%s/", directory && *directory ? directory : "/var/tmp");
        error = create_beside(temp, path, 0600);
        free(path);
    }
    temp_file_disown(temp);
    return error;
}

static int flush_directory(const char *path)
{
    char *directory = sibling(path, ".");
    int fd = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    free(directory);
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
