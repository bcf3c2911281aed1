/* Opens and closes a command's image. */
#include "cli/image/image.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

#include "cli/image/diagnosis.h"
#include "cli/image/recovery.h"
#include "cli/image/snapshots.h"
#include "cli/output/output.h"
#include "fs/whole/close.h"

int image_open_at(struct image *image, const char *path, const struct cli *cli,
                  struct buddyfs_options options)
{
    struct buddyfs_error why = {0};
    *image = (struct image){.path = path};
    options = cli_volume_options(cli, options);
    if (options.writable)
        signal(SIGXFSZ, SIG_IGN); /* so that a limit on file size is an error like any other */
    options.snapshot = options.snapshot ? options.snapshot : cli->snapshot;
    int error = buddyfs_open(path, &options, &image->fs, &why);
    if (error)
        return cli_open_error(path, cli->offset, error, &why);
    (options.writable ? cli_report_recovery : cli_report_damage)(path, image->fs);
    return 0;
}

int image_open_version(struct image *image, const struct cli *cli, const char *path,
                       const char *snapshot)
{
    return image_open_at(image, path, cli, (struct buddyfs_options){.snapshot = snapshot});
}

int image_open(struct image *image, const struct cli *cli, struct buddyfs_options options)
{
    return image_open_at(image, cli->operands[0], cli, options);
}

static int end_with(int (*end)(struct buddyfs *fs, struct buddyfs_error *view), struct image *image,
                    int status)
{
    struct buddyfs_error view;
    if (image->fs)
        cli_report_healing(image->path, image->fs);
    struct buddyfs_error hint;
    if (image->fs && status != 0 && cli_blame_snapshots(image->fs, &hint))
        cli_error(image->path, "%s", hint.message);
    int error = end(image->fs, &view);
    image->fs = NULL;
    if (*view.message)
        cli_error(image->path, "warning: nothing is lost, but the kernel cannot mount it now: %s",
                  view.message);
    else if (error && status == 0)
        cli_error(image->path, "cannot save the changes: %s", strerror(-error));
    return error && status == 0 ? EXIT_FAILURE : status;
}

int image_close(struct image *image, int status)
{
    return end_with(volume_close, image, status);
}

int image_revert(struct image *image, int status)
{
    return end_with(volume_revert, image, status);
}

int image_error(const struct image *image, const char *path, int error)
{
    return cli_error(image->path, "%s: %s", *path ? path : "''", image_strerror(error));
}

int image_find(const struct image *image, const char *path, bool follow, struct buddyfs_stat *stat)
{
    int error = *path ? buddyfs_resolve(image->fs, path, follow, stat) : -ENOENT;
    return error ? image_error(image, path, error) : 0;
}
