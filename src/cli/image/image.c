/* Opens and closes a command's image. */
#include "cli/image/image.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

#include "cli/image/diagnosis.h"
#include "cli/output/monitor.h"
#include "cli/output/output.h"
#include "transfer/volume/notice.h"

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
    (options.writable ? notice_recovery : notice_damage)(image->fs, path, &cli_plain_monitor);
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

int image_close(struct image *image, int status)
{
    struct buddyfs_error why;
    int error =
        image->fs ? notice_close(image->fs, status, image->path, &cli_plain_monitor, &why) : 0;
    image->fs = NULL;
    return error && status == 0 ? cli_error(image->path, "%s", why.message) : status;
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
