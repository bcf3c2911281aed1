/* buddyfs receive: applies a stream from standard input to an image, which it makes if need be. */
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/commands.h"
#include "cli/image/image.h"
#include "cli/output/monitor.h"
#include "cli/output/output.h"
#include "cli/output/temp_file.h"
#include "fs/versions/receive.h"
#include "fs/volume/volume.h"

#define FIRST_SIZE (2 * MIB)
#define FIRST_BLOCKS 128

static const struct cli_command command = {
    .name = "buddyfs receive",
    .usage = "[options] IMAGE",
    .about = "Read a stream of 'buddyfs send' from standard input, and make its snapshot the\n"
             "image's content: all of it, or on any failure nothing. The image is made if it is\n"
             "missing, and grows if it must. It must not be mounted.",
    .examples = "buddyfs send disk.img monday | buddyfs receive copy.img",
};

static ssize_t read_in(void *arg, void *data, size_t size)
{
    (void)arg;
    ssize_t got = read(STDIN_FILENO, data, size);
    return got < 0 ? -errno : got;
}

static int receive_at(const struct cli *cli, struct reception *reception, const char *path)
{
    struct cli_progress progress;
    struct buddyfs_error why;
    struct image image;
    if (image_open_at(&image, path, cli, (struct buddyfs_options){.writable = true}))
        return EXIT_FAILURE;
    image.path = cli->operands[0];
    uint64_t size = geometry_size(fs_geometry(image.fs));
    reception->size_max = receive_size_max(image.fs);
    struct buddyfs_monitor monitor = cli_monitor(&progress, CLI_PROGRESS_BYTES, cli->quiet);
    reception->tracker = (struct tracker){&monitor, "Receiving"};
    int error = receive_into(reception, image.fs, &why);
    reception->tracker.monitor = NULL;
    cli_progress_end(&progress);
    if (!error)
        return image_close(&image, 0);
    cli_error(image.path, "nothing was received: %s", why.message);
    bool has_grown = geometry_size(fs_geometry(image.fs)) > size;
    if (image_revert(&image, 0) == 0 && has_grown)
        receive_shrink_back(path, cli_volume_options(cli, (struct buddyfs_options){0}), size);
    return EXIT_FAILURE;
}

/* The image gets its name only once it is complete. */
static int receive_as_new(const struct cli *cli, struct reception *reception)
{
    const struct stream_head *head = reception->head;
    const char *path = cli->operands[0];
    struct buddyfs_format format = {
        .size = max64(FIRST_SIZE, (uint64_t)FIRST_BLOCKS * head->block_size),
        .block_size = head->block_size,
        .label = head->label,
    };
    if (*head->base_name)
        return cli_error(path,
                         "does not exist, and the stream holds only the changes since '%s'; "
                         "send that snapshot first",
                         head->base_name);
    struct temp_file temp;
    struct buddyfs_error why;
    char unnamed[32];
    int error = temp_file_open(&temp, path), status = 0;
    snprintf(unnamed, sizeof unnamed, "/proc/self/fd/%d", temp.fd);
    const char *meanwhile = temp.temporary ? temp.temporary : unnamed;
    if (!error && buddyfs_format(meanwhile, cli->offset, &format, &why) < 0)
        status = cli_error(path, "%s", why.message);
    else if (!error && (status = receive_at(cli, reception, meanwhile)) == 0)
        error = access(path, F_OK) == 0 ? -EEXIST : temp_file_publish(&temp);
    if (error)
        status = cli_error(path, "cannot create: %s", strerror(-error));
    temp_file_close(&temp);
    return status;
}

int command_receive(int argc, char **argv)
{
    struct cli cli;
    cli_init(&cli, &command, argc, argv);
    cli_expect(&cli, 1, 1);
    const char *path = cli.operands[0];
    if (isatty(STDIN_FILENO))
        return cli_error("standard input", "is a terminal; pipe 'buddyfs send' into it");
    signal(SIGXFSZ, SIG_IGN);

    struct reception reception = {0};
    struct buddyfs_error why;
    int status;
    if (receive_begin(&reception, (struct stream_io){.read = read_in}, &why) < 0)
        status = cli_error(path, "nothing was received: %s", why.message);
    else if (access(path, F_OK) != 0 && errno == ENOENT)
        status = receive_as_new(&cli, &reception);
    else
        status = receive_at(&cli, &reception, path);
    if (status == 0 && !cli.quiet) {
        cli_put_name(stdout, path);
        fputs(": received ", stdout);
        cli_put_name(stdout, reception.head->name);
        putchar('\n');
    }
    receive_end(&reception);
    return status;
}
