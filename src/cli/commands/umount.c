/* buddyfs umount: unmounts, and returns when the image is complete and unlocked. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "base/clock.h"
#include "cli/args/options.h"
#include "cli/commands.h"
#include "cli/mount/request.h"
#include "cli/mount/table.h"
#include "cli/mount/umount_socket.h"
#include "cli/output/output.h"
#include "device/device.h"
#include "text/number.h"

#define BEGIN_TIMEOUT_MS 10000
#define BEGIN_GLANCE_MS 200
#define BUSY_PATIENCE_MS 1000
#define BUSY_RETRY_US 10000
#define STATVFS_NOSYMFOLLOW 0x2000
#define OR_READ_ONLY 0x1000 /* beside the flags of umount2(2): umount(8)'s -r */

static const struct cli_option options[] = {
    {'l', "lazy", NULL,
     "commit, and detach even if it is busy; the server ends\nwith the last user"},
    {0},
};

static const struct cli_command command = {
    .name = "buddyfs umount",
    .usage = "[options] DIR...",
    .about = "Unmount, and return when the image is complete and unlocked. Fails if the last\n"
             "changes could not be written. An image's name stands for all its mounts.",
    .options = options,
    .examples = "buddyfs umount mnt && cp disk.img backup.img",
};

/* The root of a bind mount can be any file. A device or a FIFO must not be opened. */
static int commit(const char *point)
{
    struct stat status;
    if (stat(point, &status) == 0 && !S_ISDIR(status.st_mode) && !S_ISREG(status.st_mode))
        return 0;
    int root = open(point, O_RDONLY | O_CLOEXEC);
    int error = root < 0 || fsync(root) < 0 ? -errno : 0;
    if (root >= 0)
        close(root);
    return error == -EACCES ? 0 : error;
}

/* A remount clears the flags that it does not repeat. */
static int remount_read_only(const char *directory)
{
    struct statvfs now;
    if (statvfs(directory, &now) < 0)
        return -errno;
    unsigned long kept = (now.f_flag & (ST_NOSUID | ST_NODEV | ST_NOEXEC | ST_SYNCHRONOUS)) |
                         (now.f_flag & STATVFS_NOSYMFOLLOW ? MS_NOSYMFOLLOW : 0);
    return mount(NULL, directory, NULL, MS_REMOUNT | MS_RDONLY | kept, NULL) < 0
               ? -errno
               : commit(directory);
}

/* Whoever merely looks at a mount or at /proc, as df and lsof do, keeps it busy for a moment. */
static int unmount_patiently(const char *directory, int flags)
{
    uint64_t began = clock_ms();
    int result;
    while ((result = umount2(directory, flags)) < 0 && errno == EBUSY &&
           clock_ms() - began < BUSY_PATIENCE_MS)
        usleep(BUSY_RETRY_US);
    return result;
}

static int detach(struct mount_entry *mount, int flags)
{
    if (unmount_patiently(mount->directory, UMOUNT_NOFOLLOW | (flags & ~OR_READ_ONLY)) == 0)
        return EXIT_SUCCESS;
    if (errno == EPERM)
        return cli_fusermount_detach(mount->directory, flags & MNT_DETACH);
    if (errno == EBUSY && flags & OR_READ_ONLY && remount_read_only(mount->directory) == 0) {
        cli_error(mount->directory, "warning: it is busy, and has been made read-only instead");
        return EXIT_SUCCESS;
    }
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
    if (detach(mount, 0)) {
        close(connection);
        return EXIT_FAILURE;
    }
    int result = 0;
    int error = umount_socket_await(connection, BEGIN_TIMEOUT_MS, &result);
    if (error == -ETIMEDOUT)
        return cli_error(mount->directory, "unmounted here, but the image is still in use; "
                                           "unmount its bind mounts, in other namespaces too");
    return report(mount->directory, error ? -ENOTCONN : result);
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
    if (detach(mount, 0))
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

/* For a mount that may rightly live on. The commit comes first, so nothing depends on the wait. */
static int commit_and_detach(struct mount_entry *mount, int flags)
{
    int connection = umount_socket_connect(mount);
    int result = commit(mount->directory);
    int status = detach(mount, flags);
    if (connection >= 0)
        (void)umount_socket_await(connection, status ? 0 : BEGIN_GLANCE_MS, &result);
    return status ? status : report(mount->directory, result);
}

static int unmount_and_await(struct mount_entry *mount)
{
    int connection = umount_socket_connect(mount);
    return connection >= 0 ? unmount_and_listen(mount, connection) : unmount_and_wait(mount);
}

static int refuse(const char *path, int error)
{
    if (error == -EINVAL)
        return cli_error(path, "is not mounted; 'findmnt -t " MOUNT_TYPE "' lists what is");
    if (error == -EMEDIUMTYPE)
        return cli_error(path, "another kind of filesystem is mounted there; use umount(8)");
    return cli_error(path, "cannot unmount: %s", strerror(-error));
}

/* A bind mount shares its server with an earlier mount, and that one's turn is yet to come. */
static int unmount(const char *path, bool lazy)
{
    struct mount_entry mount;
    int error = mounts_find(path, &mount), status = error ? refuse(path, error) : 0;
    for (bool more = !error; more && !status;) {
        bool shared = mount.found_by_image && mounts_count(mount.device) > 1;
        status = lazy || shared ? commit_and_detach(&mount, lazy ? MNT_DETACH : 0)
                                : unmount_and_await(&mount);
        more = mount.found_by_image && (error = mounts_find(path, &mount)) == 0;
    }
    return status || error != -EMEDIUMTYPE ? status : refuse(path, error);
}

int command_umount(int argc, char **argv)
{
    struct cli cli;
    bool lazy = false;
    cli_init(&cli, &command, argc, argv);
    while (cli_next(&cli))
        lazy = true;
    cli_expect(&cli, 1, INT_MAX);
    int status = EXIT_SUCCESS;
    for (char **path = cli.operands; *path; path++)
        status |= unmount(*path, lazy);
    return status;
}

int umount_helper(int argc, char **argv)
{
    static const struct cli_option passed[] = {{'f', NULL, NULL, "force; do not commit first"},
                                               {'l', NULL, NULL, "detach even if it is busy"},
                                               {'n'},
                                               {'r', NULL, NULL, "make it read-only if it is busy"},
                                               {'v'},
                                               {'t', NULL, "TYPE"},
                                               {'N', NULL, "FILE"},
                                               {0}};
    static const struct cli_command helper = {
        UMOUNT_HELPER, "DIR [-flr]", "Commit, and unmount. umount(8) calls this by itself.",
        passed};
    struct cli cli;
    int flags = 0;
    cli_init(&cli, &helper, argc, argv);
    const char *namespace = NULL;
    for (int key; (key = cli_next(&cli));) {
        flags |= key == 'l' ? MNT_DETACH : key == 'f' ? MNT_FORCE : key == 'r' ? OR_READ_ONLY : 0;
        namespace = key == 'N' ? cli.value : namespace;
    }
    cli_expect(&cli, 1, 1);
    if (mounts_enter(namespace))
        return EXIT_FAILURE;
    struct mount_entry mount;
    int error = mounts_find(cli.operands[0], &mount);
    if (error)
        return refuse(cli.operands[0], error);
    /* Clearing a mount whose server has died is a success for umount(8). */
    return flags & MNT_FORCE || commit(mount.directory) == -ENOTCONN
               ? detach(&mount, flags)
               : commit_and_detach(&mount, flags);
}
