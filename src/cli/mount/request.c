#include "cli/mount/request.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "cli/mount/table.h"
#include "cli/output/output.h"
#include "frag/mounted.h"

const char *cli_mounted_place(const struct cli *cli, const char *path, struct mount_entry *mount)
{
    if (cli_is_directory(path))
        return path;
    return mounts_find_at(path, cli->offset, mount) == 0 ? mount->directory : NULL;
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
