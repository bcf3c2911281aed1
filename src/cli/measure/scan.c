/* Scans an image or a directory, with progress and error lines. */
#include "cli/measure/scan.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/image/image.h"
#include "cli/mount/request.h"
#include "cli/output/laboratory.h"
#include "cli/output/monitor.h"
#include "cli/output/output.h"

bool cli_is_plain_file(const struct cli *cli, const char *path)
{
    struct stat status;
    struct buddyfs *fs = NULL;
    struct buddyfs_options options = cli_volume_options(cli, (struct buddyfs_options){0});
    if (cli->has_offset || cli->snapshot || stat(path, &status) < 0 || !S_ISREG(status.st_mode))
        return false;
    int error = buddyfs_open(path, &options, &fs, NULL);
    buddyfs_close(fs);
    return error == -EMEDIUMTYPE;
}

static int scan_path_of_host(const char *path, bool is_file, struct scan *scan)
{
    int descriptor = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC | (is_file ? 0 : O_DIRECTORY));
    const char *slash = strrchr(path, '/');
    int error = descriptor < 0 ? -errno
                : is_file      ? scan_one_file(scan, descriptor, slash ? slash + 1 : path)
                               : scan_directory(scan, descriptor);
    if (descriptor >= 0)
        close(descriptor);
    if (error == -EOPNOTSUPP && is_file)
        return cli_error(path, "not a BuddyFS image, and its filesystem does not tell where it "
                               "lies (no FIEMAP)");
    if (error == -EOPNOTSUPP)
        return cli_error(path, "its filesystem does not tell where files lie (no FIEMAP); "
                               "use a directory on BuddyFS, ext4, XFS or btrfs");
    return error ? cli_error(path, "cannot read: %s", strerror(-error)) : 0;
}

static int scan_image(const struct cli *cli, const char *path, struct scan *scan)
{
    struct image image;
    if (image_open_at(&image, path, cli, (struct buddyfs_options){0}))
        return EXIT_FAILURE;
    int error = scan_volume(scan, image.fs);
    return image_close(&image, error ? cli_error(path, "%s", image_strerror(error)) : 0);
}

int cli_scan(const struct cli *cli, const char *path, struct scan *scan)
{
    struct cli_progress progress;
    if (cli->snapshot && cli_is_directory(path))
        return cli_error(path, "is a directory; --snapshot needs the image, which may be mounted");
    struct buddyfs_monitor monitor = cli_monitor(&progress, CLI_PROGRESS_ITEMS, cli->quiet);
    scan->monitor = &monitor;
    struct mount_entry mount;
    const char *directory = cli->snapshot ? NULL : cli_mounted_place(cli, path, &mount);
    int status =
        directory ? scan_path_of_host(directory, false, scan) : scan_image(cli, path, scan);
    scan->monitor = NULL;
    cli_progress_end(&progress);
    return status;
}

int cli_scan_file(const char *path, struct scan *scan)
{
    return scan_path_of_host(path, true, scan);
}

const char *cli_fresh_place(const struct cli *cli, const char *text)
{
    if (strcmp(text, "memory") != 0 && strcmp(text, "none") != 0 && !cli_is_directory(text))
        cli_usage_error(cli, "give a directory, 'memory' or 'none'");
    return text;
}

int cli_fresh(const struct cli *cli, const char *place, const struct scan *scan,
              struct fresh *fresh)
{
    if (place ? strcmp(place, "none") == 0 : !fresh_is_quick(scan))
        return 0;
    bool in_memory = !place || strcmp(place, "memory") == 0;
    struct cli_progress progress;
    struct buddyfs_monitor monitor = cli_monitor(&progress, CLI_PROGRESS_ITEMS, cli->quiet);
    int error = in_memory ? fresh_in_memory(scan, &monitor, fresh)
                          : fresh_in_directory(scan, place, &monitor, fresh);
    cli_progress_end(&progress);
    /* Nobody asked for it: another filesystem may have names that BuddyFS cannot hold. */
    if (!error || !place)
        return 0;
    return cli_error(in_memory ? NULL : place, "cannot make a fresh copy: %s",
                     error == -EOPNOTSUPP
                         ? "its filesystem does not tell where files lie (no FIEMAP)"
                         : strerror(-error));
}

int cli_scan_check(const char *path, const struct scan *scan)
{
    if (scan->skipped == 0)
        return 0;
    char *first = scan_path(scan, scan->first_skipped);
    bool damage = scan->is_buddyfs && scan->first_error == -EIO;
    cli_error(path, "left out %" PRIu64 " that could not be read, first %s: %s", scan->skipped,
              first ? first : "?", damage ? image_strerror(-EIO) : strerror(-scan->first_error));
    free(first);
    return EXIT_FAILURE;
}
