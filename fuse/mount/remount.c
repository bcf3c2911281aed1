#include "mount/remount.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>

#include "base/libc.h"
#include "cli/mount/table.h"
#include "cli/output/output.h"
#include "fs/volume/ioctl.h"

static unsigned long flags_of(const struct settings *settings)
{
    static const unsigned long atimes[] = {[BUDDYFS_NOATIME] = MS_NOATIME,
                                           [BUDDYFS_RELATIME] = MS_RELATIME,
                                           [BUDDYFS_STRICTATIME] = MS_STRICTATIME};
    return MS_REMOUNT | atimes[settings->volume.atime] |
           (settings->volume.writable ? 0 : MS_RDONLY) | (settings->suid ? 0 : MS_NOSUID) |
           (settings->dev ? 0 : MS_NODEV) | (settings->noexec ? MS_NOEXEC : 0) |
           (settings->nosymfollow ? MS_NOSYMFOLLOW : 0) | (settings->sync ? MS_SYNCHRONOUS : 0);
}

int remount_nosymfollow(const struct settings *settings, const char *directory)
{
    if (mount(NULL, directory, NULL, MS_BIND | flags_of(settings), NULL) == 0)
        return EXIT_SUCCESS;
    return cli_error(settings->directory, "cannot mount with nosymfollow: %s",
                     errno == EPERM ? "it needs root, or libfuse 3.17" : strerror(errno));
}

static int change_flags(const struct settings *settings, int directory)
{
    const char *path = settings->directory;
    struct overview volume;
    if (libc_ioctl(directory, IOCTL_OVERVIEW, &volume) < 0)
        return cli_error(path, "cannot ask its server: %s", strerror(errno));
    if (settings->volume.writable && !volume.info.writable)
        return cli_error(path, "its server cannot write to the image; unmount it and mount again");
    if (mount(NULL, path, NULL, flags_of(settings), NULL) < 0)
        return cli_error(path, "cannot remount: %s",
                         errno == EPERM ? "only root can" : strerror(errno));
    /* The kernel has sent its dirty pages. Whoever asks for ro expects them in the image. */
    return fsync(directory) < 0 ? cli_error(path, "cannot commit: %s", strerror(errno))
                                : EXIT_SUCCESS;
}

int remount(const struct settings *settings)
{
    struct mount_entry entry;
    if (mounts_find(settings->directory, &entry) < 0 || entry.found_by_image)
        return cli_error(settings->directory, "cannot remount: no BuddyFS is mounted here");
    int directory = open(settings->directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (directory < 0)
        return cli_error(settings->directory, "cannot remount: %s", strerror(errno));
    int status = change_flags(settings, directory);
    close(directory);
    if (!status && settings->server_options && !settings->quiet)
        cli_error(settings->directory,
                  "warning: the server keeps its own options, such as commit= and compress=, "
                  "until it is unmounted");
    return status;
}
