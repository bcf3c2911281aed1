/* buddyfs export: writes an image's files as a tar archive. */
#include <buddyfs/tools.h>

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/commands.h"
#include "cli/image/diagnosis.h"
#include "cli/image/image.h"
#include "cli/output/encoder.h"
#include "cli/output/monitor.h"
#include "cli/output/output.h"
#include "transfer/host/temp_file.h"

enum {
    KEY_FROM = CLI_LONG_ONLY,
};

static const struct cli_option options[] = {
    {KEY_FROM, "from", "NAME", "write only the changes since this snapshot, as an OCI layer"},
    {0},
};

static const struct cli_command command = {
    .name = "buddyfs export",
    .usage = "[options] IMAGE FILE|- [PATH]",
    .about = "Write all of an image's files as a pax tar archive, with their owners, times,\n"
             "hard links, holes, extended attributes and ACLs. A FILE that ends in .gz, .bz2,\n"
             ".xz, .zst or .lz4 is compressed. With PATH, that directory is the archive's root.",
    .options = options,
    .examples = "buddyfs export disk.img disk.tar\n"
                "buddyfs export disk.img disk.tar.zst\n"
                "buddyfs export --from monday disk.img layer.tar.gz",
    .reads_snapshots = true,
};

/* Returns a descriptor or a negative errno value. A regular file is written as a temporary file. */
static int open_output(const char *path, struct temp_file *temp)
{
    struct stat status;
    int fd = STDOUT_FILENO;
    if (strcmp(path, "-") != 0) {
        bool exists = stat(path, &status) == 0;
        if (exists && access(path, W_OK) != 0)
            return -errno;
        int error = !exists || S_ISREG(status.st_mode)
                        ? temp_file_start(temp, path, &cli_plain_monitor)
                        : -EPERM;
        if (error)
            temp_file_close(temp);
        if (error && !exists)
            return error;
        fd = temp->fd;
    }
    fd = fd >= 0 ? dup(fd) : open(path, O_WRONLY | O_TRUNC | O_NOCTTY | O_CLOEXEC);
    return fd >= 0 ? fd : -errno;
}

/* Closes the encoder. */
static int write_all(struct buddyfs *fs, const struct buddyfs_export *what, struct encoder *encoder,
                     const char *label, bool quiet)
{
    struct cli_progress progress;
    struct buddyfs_monitor monitor = cli_monitor(&progress, CLI_PROGRESS_BYTES, quiet);
    char *message;
    int error = buddyfs_export(fs, what, &(struct buddyfs_stream){encoder_write, .arg = encoder},
                               &monitor, &message);
    cli_progress_end(&progress);
    int written = encoder_close(encoder);
    if (written < 0)
        cli_error(label, "cannot write: %s", strerror(-written));
    else if (error)
        cli_error(NULL, "%s", (char *)memory_check(message));
    free(message);
    return error || written ? EXIT_FAILURE : 0;
}

static int export_to(struct buddyfs *fs, const struct buddyfs_export *what, const struct cli *cli,
                     const char *label)
{
    const char *path = cli->operands[1];
    struct temp_file temp = {.fd = -1};
    struct encoder *encoder = NULL;
    int fd = open_output(path, &temp), error = fd < 0 ? fd : encoder_open(fd, path, &encoder);
    int status = error ? cli_error(label, "cannot create: %s", strerror(-error))
                       : write_all(fs, what, encoder, label, cli->quiet);
    if (!status && temp.fd >= 0 &&
        (error = fsync(temp.fd) == 0 ? temp_file_publish(&temp) : -errno))
        status = cli_error(label, "cannot write: %s", strerror(-error));
    temp_file_close(&temp);
    return status;
}

static int export_image(const struct image *image, struct buddyfs *base, const struct cli *cli,
                        const char *label)
{
    const char *subtree = cli->operands[2];
    struct buddyfs_stat top = {.ino = BUDDYFS_ROOT, .mode = S_IFDIR};
    if (subtree && image_find(image, subtree, true, &top))
        return EXIT_FAILURE;
    if (!S_ISDIR(top.mode))
        return image_error(image, subtree, -ENOTDIR);
    return export_to(image->fs, &(struct buddyfs_export){top.ino, base, image->path}, cli, label);
}

int command_export(int argc, char **argv)
{
    struct cli cli;
    const char *from = NULL;
    cli_init(&cli, &command, argc, argv);
    while (cli_next(&cli))
        from = cli.value;
    cli_expect(&cli, 2, 3);
    if (from && cli.operands[2])
        cli_usage_error(&cli, "--from covers the whole image; give no PATH");
    const char *path = cli.operands[1];
    bool to_stdout = strcmp(path, "-") == 0;
    const char *label = to_stdout ? "standard output" : path;
    struct image image, base = {0};
    if (to_stdout && isatty(STDOUT_FILENO))
        return cli_error(label, "is a terminal; pipe the archive on, or name a file");
    if (cli_overwrites(path, cli.operands[0]))
        return cli_error(label, "is the image itself; name another file");
    if (encoder_refuses(path))
        return cli_error(path, "export cannot write that format; end the name in .tar, .tar.gz, "
                               ".tar.xz or .tar.zst, or give - and pipe the archive on");
    if (cli_refuse_image(path) || image_open(&image, &cli, (struct buddyfs_options){0}))
        return EXIT_FAILURE;

    int status = from ? image_open_version(&base, &cli, image.path, from) : 0;
    if (status == 0)
        status = export_image(&image, base.fs, &cli, label);
    return image_close(&image, image_close(&base, 0) | status);
}
