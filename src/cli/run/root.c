#include "cli/run/root.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "cli/output/output.h"

static const char *const from_host[] = {"proc", "dev", NULL};

static bool is_directory(const char *path)
{
    struct stat status;
    return lstat(path, &status) == 0 && S_ISDIR(status.st_mode);
}

const char *root_mount_point(void)
{
    static const char *const places[] = {"/mnt", "/media", "/srv", "/opt", "/var", "/tmp"};
    size_t i = 0;
    while (i + 1 < sizeof places / sizeof *places && !is_directory(places[i]))
        i++;
    return places[i];
}

static int bind_tree(const char *source, const char *target)
{
    return mount(source, target, NULL, MS_BIND | MS_REC, NULL) < 0 ? -errno : 0;
}

/* In the working directory. */
static bool make_mount_points(void)
{
    for (const char *const *name = from_host; *name; name++) {
        if (!is_directory(*name) && mkdir(*name, 0755) < 0)
            return false;
    }
    return true;
}

/* Makes an entry of the directory `top` appear in the working directory. */
static int mirror_entry(int top, const char *name)
{
    struct stat status;
    char text[PATH_MAX] = "";
    if (fstatat(top, name, &status, AT_SYMLINK_NOFOLLOW) < 0)
        return -errno;
    if (S_ISLNK(status.st_mode))
        return readlinkat(top, name, text, sizeof text - 1) < 0 || symlink(text, name) ? -errno : 0;
    if (S_ISDIR(status.st_mode) ? mkdir(name, 0) : mknod(name, S_IFREG, 0))
        return -errno;
    snprintf(text, sizeof text, "/proc/self/fd/%d/%s", top, name);
    return bind_tree(text, name);
}

/* For an image that cannot take the mount points: its top directory is built again in memory. */
static int mirror_top(const char *directory)
{
    DIR *top = opendir(directory);
    if (!top)
        return -errno;
    bool made = mount("tmpfs", directory, "tmpfs", 0, "mode=755") == 0 && chdir(directory) == 0 &&
                make_mount_points();
    int error = made ? 0 : -errno;
    for (const struct dirent *entry; !error && (entry = readdir(top));) {
        if (access(entry->d_name, F_OK) < 0)
            error = mirror_entry(dirfd(top), entry->d_name);
    }
    closedir(top);
    if (!error && mount(NULL, directory, NULL, MS_REMOUNT | MS_RDONLY, NULL) < 0)
        return -errno;
    return error;
}

/* After a mere chroot the command could make no user namespace. An initramfs allows no more. */
static int switch_root(void)
{
    bool switched =
        syscall(SYS_pivot_root, ".", ".") == 0 ? umount2(".", MNT_DETACH) == 0 : chroot(".") == 0;
    return switched && chdir("/") == 0 && setenv("PWD", "/", 1) == 0 ? 0 : -errno;
}

int root_enter(const char *image, const char *directory)
{
    /* In the server's own mount namespace, its root would change too. */
    int error = unshare(CLONE_NEWNS) < 0 || chdir(directory) < 0 ? -errno : 0;
    if (!error && !make_mount_points())
        error = mirror_top(directory);
    for (const char *const *name = from_host; !error && *name; name++) {
        char source[16];
        snprintf(source, sizeof source, "/%s", *name);
        error = bind_tree(source, *name);
    }
    if (!error)
        error = switch_root();
    return error ? cli_error(image, "cannot make it the root directory: %s", strerror(-error)) : 0;
}
