/* buddyfs send: writes a snapshot, or its changes since another, to standard output. */
#include <stdlib.h>
#include <unistd.h>

#include "cli/commands.h"
#include "cli/image/image.h"
#include "cli/output/monitor.h"
#include "cli/output/output.h"

enum {
    KEY_FROM = CLI_LONG_ONLY,
};

static const struct cli_option options[] = {
    {KEY_FROM, "from", "NAME", "send only the changes since this snapshot, which the receiver has"},
    {0},
};

static const struct cli_command command = {
    .name = "buddyfs send",
    .usage = "[options] IMAGE NAME",
    .about =
        "Write a snapshot to standard output, as a stream for 'buddyfs receive'. A writer may\n"
        "have the image meanwhile.",
    .options = options,
    .examples = "buddyfs send disk.img monday | buddyfs receive copy.img\n"
                "buddyfs send disk.img tuesday --from monday | ssh host buddyfs receive copy.img",
};

static int write_out(void *arg, const void *data, size_t size)
{
    (void)arg;
    return cli_write(STDOUT_FILENO, data, size);
}

static int send_version(const struct cli *cli, const struct image *base,
                        const struct image *version)
{
    struct cli_progress progress;
    struct buddyfs_monitor monitor = cli_monitor(&progress, CLI_PROGRESS_BYTES, cli->quiet);
    struct buddyfs_error why;
    int error =
        buddyfs_send(base->fs, version->fs, &(struct buddyfs_stream){write_out}, &monitor, &why);
    cli_progress_end(&progress);
    return error ? cli_error(version->path, "%s", why.message) : 0;
}

int command_send(int argc, char **argv)
{
    struct cli cli;
    const char *from = NULL;
    cli_init(&cli, &command, argc, argv);
    while (cli_next(&cli))
        from = cli.value;
    cli_expect(&cli, 2, 2);
    const char *path = cli.operands[0];
    if (isatty(STDOUT_FILENO))
        return cli_error("standard output", "is a terminal; pipe the stream on, or into a file");
    if (cli_overwrites("-", path))
        return cli_error("standard output", "is the image itself; name another file");

    struct image base = {0}, version;
    int status = image_open_version(&version, &cli, path, cli.operands[1]);
    if (status == 0 && from)
        status = image_open_version(&base, &cli, path, from);
    if (status == 0)
        status = send_version(&cli, &base, &version);
    return image_close(&base, 0) | image_close(&version, 0) | status;
}
