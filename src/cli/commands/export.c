/* buddyfs export: writes an image's files as a tar archive. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/arith.h"
#include "cli/commands.h"
#include "cli/image/diagnosis.h"
#include "cli/image/image.h"
#include "cli/output/monitor.h"
#include "cli/output/output.h"
#include "cli/output/temp_file.h"
#include "transfer/archive/encoder.h"
#include "transfer/archive/exporter.h"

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
        int error = !exists || S_ISREG(status.st_mode) ? temp_file_open(temp, path) : -EPERM;
        if (error)
            temp_file_close(temp);
        if (error && !exists)
            return error;
        fd = temp->fd;
    }
    fd = fd >= 0 ? dup(fd) : open(path, O_WRONLY | O_TRUNC | O_NOCTTY | O_CLOEXEC);
    return fd >= 0 ? fd : -errno;
}

static int write_all(const struct export_job *job, bool quiet)
{
    struct cli_progress progress;
    struct buddyfs_monitor monitor = cli_monitor(&progress, CLI_PROGRESS_BYTES, quiet);
    struct export_job watched = *job;
    struct buffer why = {0};
    watched.monitor = &monitor;
    int error = export_archive(&watched, &why);
    cli_progress_end(&progress);
    int status = error ? cli_error(NULL, "%s", failure_text(&why)) : 0;
    buffer_free(&why);
    return status;
}

static int export_to(struct export_job *job, const char *path, bool quiet)
{
    struct temp_file temp = {.fd = -1};
    int fd = open_output(path, &temp);
    if (fd >= 0 && !(job->out = encoder_open(fd, path)))
        fd = -errno;
    if (fd < 0) {
        temp_file_close(&temp);
        return cli_error(job->out_label, "cannot create: %s", strerror(-fd));
    }
    char *buffer = memory_check(malloc(EXPORT_PIECE));
    setvbuf(job->out, buffer, _IOFBF, EXPORT_PIECE);
    int status = write_all(job, quiet);
    int error = fclose(job->out) == 0 ? 0 : -errno;
    free(buffer);
    if (!status && !error && temp.fd >= 0)
        error = fsync(temp.fd) == 0 ? temp_file_publish(&temp) : -errno;
    temp_file_close(&temp);
    return status || !error ? status
                            : cli_error(job->out_label, "cannot write: %s", strerror(-error));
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
    struct export_job job = {image->fs, {top.ino, base}, .label = image->path, .out_label = label};
    return export_to(&job, cli->operands[1], cli->quiet);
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
