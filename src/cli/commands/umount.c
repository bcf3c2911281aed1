/* buddyfs umount: unmounts, and returns when the image is complete and unlocked. */
#include <errno.h>
#include <fcntl.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/commands.h"
#include "cli/mounts.h"
#include "cli/options.h"
#include "cli/output.h"
#include "cli/umount_socket.h"
#include "device/device.h"
#include "text/number.h"

static const struct cli_command command = {
    .name = "buddyfs umount",
    .usage = "[options] DIR...",
    .about = "Unmount, and return when the image is complete and unlocked. Fails if the last\n"
             "changes could not be written. An image's name stands for its mount.",
    .examples = "buddyfs umount mnt && cp disk.img backup.img",
};

/* Ordinary users unmount through libfuse's setuid program, which prints its own errors. */
static int run_fusermount(struct mount_entry *mount)
{
    char name[] = "fusermount3", unmount[] = "-u";
    char *arguments[] = {name, unmount, mount->directory, NULL};
    pid_t child;
    int error = posix_spawnp(&child, name, NULL, NULL, arguments, environ);
    if (error)
        return cli_error(mount->directory, "cannot run %s: %s; install the package fuse3", name,
                         strerror(error));
    int status;
    return waitpid(child, &status, 0) == child && status == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}

static int detach(struct mount_entry *mount)
{
    if (umount2(mount->directory, UMOUNT_NOFOLLOW) == 0)
        return EXIT_SUCCESS;
    if (errno == EPERM)
        return run_fusermount(mount);
    if (errno == EBUSY)
        return cli_error(mount->directory, "is busy; end what uses it ('fuser -vm' lists that)");
    return cli_error(mount->directory, "cannot unmount: %s", strerror(errno));
}

static int report(const char *path, int result)
{
    if (result == -ENOTCONN || result == -ECONNABORTED)
        return cli_error(path, "unmounted, but its server had died; the image holds its last "
                               "commit, and later changes are lost");
    if (result == UMOUNT_SOCKET_NO_VIEW)
        cli_error(path,
                  "warning: nothing is lost, but the EROFS view could not be renewed, as when "
                  "there is no room for its index; fsck.buddyfs -p says what it needs");
    if (result < 0)
        return cli_error(path,
                         "unmounted, but the last changes could not be written: %s; the image "
                         "holds the commit before them",
                         strerror(-result));
    return EXIT_SUCCESS;
}

static int unmount_and_listen(struct mount_entry *mount, int connection)
{
    if (detach(mount)) {
        close(connection);
        return EXIT_FAILURE;
    }
    int result = 0;
    int error = umount_socket_await(connection, &result);
    if (error == -ETIMEDOUT)
        return cli_error(mount->directory, "unmounted here, but the image is still in use; "
                                           "unmount its bind mounts, in other namespaces too");
    return report(mount->directory, error ? -ENOTCONN : result);
}

static int commit(const char *directory)
{
    int root = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    int error = root < 0 || fsync(root) < 0 ? -errno : 0;
    if (root >= 0)
        close(root);
    return error == -EACCES ? 0 : error;
}

/* The source of a volume inside a larger file is PATH@OFFSET. Cuts that off and returns it. */
static uint64_t split_source(char *source)
{
    char *at = strrchr(source, '@');
    uint64_t offset;
    if (!at || access(source, F_OK) == 0 || number_parse_whole(at + 1, &offset))
        return 0;
    *at = '\0';
    return offset;
}

/* For a server that is dead, or in another network namespace: commit, then wait for its lock. */
static int unmount_and_wait(struct mount_entry *mount)
{
    int result = commit(mount->directory);
    if (detach(mount))
        return EXIT_FAILURE;
    uint64_t offset = split_source(mount->source);
    struct device *device = NULL;
    struct buddyfs_error why;
    int error = device_open_file(mount->source, offset, DEVICE_READ, &device, &why);
    device_close(device);
    if (error == -EBUSY)
        return cli_error(mount->source, "%s", why.message);
    return report(mount->directory, result);
}

static int unmount(const char *path)
{
    struct mount_entry mount;
    int error = mounts_find(path, &mount);
    if (error == -EINVAL)
        return cli_error(path, "is not mounted; 'findmnt -t " MOUNT_TYPE "' lists what is");
    if (error == -EMEDIUMTYPE)
        return cli_error(path, "another kind of filesystem is mounted there; use umount(8)");
    if (error)
        return cli_error(path, "cannot unmount: %s", strerror(-error));
    int connection = umount_socket_connect(&mount);
    return connection >= 0 ? unmount_and_listen(&mount, connection) : unmount_and_wait(&mount);
}

int command_umount(int argc, char **argv)
{
    struct cli cli;
    cli_init(&cli, &command, argc, argv);
    cli_expect(&cli, 1, INT_MAX);
    int status = EXIT_SUCCESS;
    for (char **path = cli.operands; *path; path++)
        status |= unmount(*path);
    return status;
}
