#include "cli/run/binds.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <mntent.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "base/libc.h"
#include "cli/output/output.h"
#include "fs/volume/ioctl.h"

bool path_is_within(const char *path, const char *top)
{
    size_t length = strcmp(top, "/") == 0 ? 0 : strlen(top);
    return strncmp(path, top, length) == 0 && (!path[length] || path[length] == '/');
}

static char *absolute(const char *path)
{
    char here[PATH_MAX];
    return *path != '/' && getcwd(here, sizeof here) ? memory_format("%s/%s", here, path)
                                                     : memory_format("%s", path);
}

void binds_add(bind_list *binds, const char *source, const char *target, bool read_only)
{
    *(struct bind *)memory_check(ARRAY_EXTEND(binds, 1)) =
        (struct bind){absolute(source), absolute(target), read_only};
}

void binds_parse(bind_list *binds, const struct cli *cli, const char *text)
{
    char *copy = memory_format("%s", text), *mode = copy;
    const char *source = strsep(&mode, ":"), *target = strsep(&mode, ":");
    if (!*source || (mode && strcmp(mode, "ro") != 0 && strcmp(mode, "rw") != 0))
        cli_usage_error(cli, "'%s' is not SOURCE, SOURCE:TARGET or SOURCE:TARGET:ro", text);
    if (target && *target && *target != '/')
        cli_usage_error(cli, "the target '%s' must start with a slash%s", target,
                        strcmp(target, "ro") == 0 ? "; for read-only, write SOURCE::ro" : "");
    binds_add(binds, source, target && *target ? target : source, mode && strcmp(mode, "ro") == 0);
    free(copy);
}

void binds_free(bind_list *binds)
{
    for (size_t i = 0; i < binds->count; i++) {
        free(binds->items[i].source);
        free(binds->items[i].target);
    }
    free(binds->items);
}

/* Mounting. The working directory is /proc/self, which stays in reach under another root. */

struct binder {
    dev_t image;
    ARRAY(dev_t) covers; /* in memory, for the missing directories above a target */
};

struct fd_path {
    char text[16];
};

static struct fd_path path_of(int fd)
{
    struct fd_path path;
    snprintf(path.text, sizeof path.text, "fd/%d", fd);
    return path;
}

static bool may_add_to(const struct binder *binder, dev_t device)
{
    for (size_t i = 0; i < binder->covers.count; i++)
        if (binder->covers.items[i] == device)
            return true;
    return device == binder->image;
}

/* 1 if the name is the server's, and must be covered; 0 if it is a real one, in a scratch place. */
static int add_name(const struct binder *binder, int parent, const char *name, bool is_directory)
{
    struct ioctl_mount_point point = {.is_directory = is_directory};
    struct stat status;
    snprintf(point.name, sizeof point.name, "%s", name);
    if (fstat(parent, &status) < 0 || !may_add_to(binder, status.st_dev))
        return -ENOENT;
    if (libc_ioctl(parent, IOCTL_MOUNT_POINT, &point) == 0)
        return 1;
    int made = is_directory ? mkdirat(parent, name, 0755) : mknodat(parent, name, S_IFREG, 0);
    return made < 0 ? -errno : 0;
}

static int cover(struct binder *binder, const char *path)
{
    struct stat status;
    if (mount("tmpfs", path, "tmpfs", 0, "mode=755") < 0 || stat(path, &status) < 0)
        return -errno;
    return ARRAY_ADD(&binder->covers, status.st_dev);
}

/* Makes a path and what is missing above it. Returns as add_name() does; 0 if it exists. */
static int make_path(struct binder *binder, const char *path, bool is_directory)
{
    struct stat status;
    if (lstat(path, &status) == 0 || errno != ENOENT)
        return 0;
    char *first = memory_format("%s", path), *second = memory_format("%s", path);
    const char *above = dirname(first);
    int rc = make_path(binder, above, true), parent = -1;
    if (rc > 0)
        rc = cover(binder, above);
    if (rc == 0 && (parent = open(above, O_RDONLY | O_DIRECTORY | O_CLOEXEC)) < 0)
        rc = -errno;
    if (rc == 0) {
        rc = add_name(binder, parent, basename(second), is_directory);
        close(parent);
    }
    free(first);
    free(second);
    return rc;
}

/* A remount must repeat the flags that a more privileged namespace has set. */
static int protect_all_within(const char *top)
{
    FILE *table = setmntent("mounts", "re");
    if (!table)
        return -errno;
    char text[4 * PATH_MAX];
    int error = 0;
    for (struct mntent line; !error && getmntent_r(table, &line, text, sizeof text);) {
        struct statvfs now;
        if (!path_is_within(line.mnt_dir, top) || statvfs(line.mnt_dir, &now) < 0)
            continue;
        unsigned long kept = now.f_flag & (ST_NOSUID | ST_NODEV | ST_NOEXEC);
        /* EINVAL: another mount hides this one. */
        if (mount(NULL, line.mnt_dir, NULL, MS_REMOUNT | MS_BIND | MS_RDONLY | kept, NULL) < 0 &&
            errno != EINVAL)
            error = -errno;
    }
    endmntent(table);
    return error;
}

static int mount_on(const struct bind *bind, int target)
{
    char place[PATH_MAX] = "";
    if (readlink(path_of(target).text, place, sizeof place - 1) < 0)
        return -errno;
    if (strcmp(place, "/") == 0)
        return -EBUSY;
    if (mount(path_of(bind->fd).text, path_of(target).text, NULL, MS_BIND | MS_REC, NULL) < 0)
        return -errno;
    return bind->read_only ? protect_all_within(place) : 0;
}

static int mount_one(struct binder *binder, const struct bind *bind)
{
    struct stat source;
    int error = fstat(bind->fd, &source) < 0
                    ? -errno
                    : make_path(binder, bind->target, S_ISDIR(source.st_mode));
    if (error < 0)
        return error;
    /* A link that leads nowhere, as /etc/resolv.conf often does, is covered itself. */
    int target = open(bind->target, O_PATH | O_CLOEXEC);
    if (target < 0 && (target = open(bind->target, O_PATH | O_NOFOLLOW | O_CLOEXEC)) < 0)
        return -errno;
    error = mount_on(bind, target);
    close(target);
    return error;
}

static const char *explain(int error)
{
    switch (error) {
    case -ENOENT:
        return "it is missing, and not within the image";
    case -ENOTDIR:
        return "only one of the two is a directory";
    case -EBUSY:
        return "it is the root directory";
    default:
        return strerror(-error);
    }
}

static int mount_all(bind_list *binds, dev_t image)
{
    struct binder binder = {image};
    int status = 0;
    for (size_t i = 0; !status && i < binds->count; i++) {
        const struct bind *bind = &binds->items[i];
        int error = mount_one(&binder, bind);
        if (error)
            status =
                cli_error(bind->target, "cannot bind %s here: %s", bind->source, explain(error));
    }
    free(binder.covers.items);
    return status;
}

/* The descriptors are left for exec(2) to close. */
int binds_mount(bind_list *binds, const char *directory, bool is_root)
{
    for (size_t i = 0; i < binds->count; i++) {
        struct bind *bind = &binds->items[i];
        if ((bind->fd = open(bind->source, O_PATH | O_CLOEXEC)) < 0)
            return cli_error(bind->source, "cannot bind it: %s", strerror(errno));
    }
    struct stat image;
    int host = open("/", O_PATH | O_CLOEXEC);
    if (host < 0 || stat(directory, &image) < 0 || chdir("/proc/self") < 0 ||
        (is_root && chroot(directory) < 0))
        return cli_error(directory, "cannot enter it: %s", strerror(errno));
    if (mount_all(binds, image.st_dev))
        return EXIT_FAILURE;
    if (fchdir(host) < 0 || (is_root && chroot(".") < 0))
        return cli_error(directory, "cannot leave it: %s", strerror(errno));
    return 0;
}
