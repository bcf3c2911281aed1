/* buddyfs trim: gives an image's free space back to its host, and erases what was deleted. */
#include <stdlib.h>
#include <sys/stat.h>

#include "base/libc.h"
#include "cli/commands.h"
#include "cli/image/image.h"
#include "cli/output/monitor.h"
#include "cli/output/output.h"
#include "format/snapshot.h"
#include "fs/core/fs.h"
#include "text/number.h"

static const struct cli_command command = {
    .name = "buddyfs trim",
    .usage = "[options] IMAGE",
    .about = "Give the free space of a filesystem that is not mounted back to its host, and erase\n"
             "every trace of deleted files and names. A power cut loses nothing.\n"
             "For a mounted filesystem, use fstrim(8) or mount it with -o discard.",
    .examples = "buddyfs trim disk.img",
};

/* False for a block device, which takes no space on a host. */
static bool host_bytes(const char *path, uint64_t *bytes)
{
    struct stat status;
    if (stat(path, &status) < 0 || !S_ISREG(status.st_mode))
        return false;
    *bytes = (uint64_t)status.st_blocks * S_BLKSIZE;
    return true;
}

int command_trim(int argc, char **argv)
{
    struct cli cli;
    cli_init(&cli, &command, argc, argv);
    cli_expect(&cli, 1, 1);
    const char *path = cli.operands[0];
    if (cli_is_directory(path))
        return cli_error(path, "is a directory; give an image, or run fstrim on a mounted one");

    struct image image;
    struct buddyfs_error why = {0};
    uint64_t before, after;
    bool is_file = host_bytes(path, &before);
    if (image_open(&image, &cli, (struct buddyfs_options){.writable = true}))
        return EXIT_FAILURE;
    struct cli_progress progress;
    struct buddyfs_monitor monitor = cli_monitor(&progress, CLI_PROGRESS_BYTES, cli.quiet);
    int status =
        buddyfs_trim_monitored(image.fs, &monitor, &why) ? cli_error(path, "%s", why.message) : 0;
    cli_progress_end(&progress);
    if (status == 0 && snapshots_kept(&image.fs->super))
        cli_error(path,
                  "warning: deleted files live on in its snapshots, and were not erased there");
    status = image_close(&image, status);
    if (status || cli.quiet)
        return status;
    cli_put_name(stdout, path);
    if (is_file && host_bytes(path, &after))
        printf(": trimmed; it takes %s on its host, and took %s\n", number_format_size(after).text,
               number_format_size(before).text);
    else
        puts(": trimmed");
    return 0;
}
