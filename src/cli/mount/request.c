#include "cli/mount/request.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/libc.h"
#include "cli/mount/table.h"
#include "cli/output/output.h"
#include "frag/mounted.h"
#include "fs/volume/ioctl.h"

/* A mount that lets other users in admits only those of its user namespace. */
static bool join_users_of(pid_t pid)
{
    char path[32];
    snprintf(path, sizeof path, "/proc/%ld/ns/user", (long)pid);
    int namespace = open(path, O_RDONLY | O_CLOEXEC);
    bool joined = namespace >= 0 && setns(namespace, CLONE_NEWUSER) == 0;
    if (namespace >= 0)
        close(namespace);
    return joined;
}

static bool find_elsewhere(const char *path, uint64_t offset, struct mount_entry *mount)
{
    char directory[PATH_MAX];
    pid_t pid;
    if (!device_find_server(path, offset, &pid, directory))
        return false;
    *mount = (struct mount_entry){.owner = geteuid(), .found_by_image = true, .writable = true};
    snprintf(mount->directory, sizeof mount->directory, "/proc/%ld/root%.*s", (long)pid,
             PATH_MAX - 32, directory);
    return faccessat(AT_FDCWD, mount->directory, F_OK, AT_EACCESS) == 0 || join_users_of(pid);
}

const char *cli_mounted_place(const struct cli *cli, const char *path, struct mount_entry *mount)
{
    if (cli_is_directory(path))
        return path;
    bool is_here = mounts_find_at(path, cli->offset, mount) == 0;
    return (is_here ? mount->writable : find_elsewhere(path, cli->offset, mount)) ? mount->directory
                                                                                  : NULL;
}

int cli_mounted_open(const char *path, struct buddyfs_info *volume)
{
    int directory = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (directory < 0 && errno != ENOTDIR) {
        cli_mounted_error(path, "open", -errno);
        return -1;
    }
    if (directory >= 0 && mounted_is_buddyfs(directory, volume))
        return directory;
    if (directory >= 0)
        close(directory);
    cli_error(path, "%snot on a BuddyFS mount; 'findmnt -t " MOUNT_TYPE "' lists those",
              directory >= 0 ? "is a directory, but " : "");
    return -1;
}

int cli_mounted_error(const char *path, const char *what, int error)
{
    const char *cause = strerror(-error);
    if (error == -ENOTTY)
        cause = "an older mount.buddyfs serves it; unmount it and mount it again";
    else if (error == -EBUSY)
        cause = "it is frozen; wait until that command has ended";
    else if (error == -EPERM)
        cause = "only root and the user who mounted it may";
    else if (error == -ENOTCONN)
        cause = "its server has died; clear the mount with 'buddyfs umount'";
    return cli_error(path, "cannot %s: %s", what, cause);
}

int cli_mounted_container(int directory, struct container *container)
{
    struct ioctl_container piece = {0};
    do {
        piece.offset += piece.size;
        if (libc_ioctl(directory, IOCTL_CONTAINER, &piece) < 0)
            return -errno;
        container->records =
            memory_check(realloc(container->records, piece.offset + piece.size + 1));
        memcpy(container->records + piece.offset, piece.bytes, piece.size);
    } while (piece.size && piece.offset + piece.size < piece.total);
    container->size = piece.offset + piece.size;
    return 0;
}

int cli_fusermount_detach(char *directory, bool lazy)
{
    char name[] = "fusermount3", unmount[] = "-u", lazily[] = "-uz";
    char *arguments[] = {name, lazy ? lazily : unmount, directory, NULL};
    pid_t child;
    int error = posix_spawnp(&child, name, NULL, NULL, arguments, environ);
    if (error)
        return cli_error(directory, "cannot run %s: %s; install the package fuse3", name,
                         strerror(error));
    int status;
    return waitpid(child, &status, 0) == child && status == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
