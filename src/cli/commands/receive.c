/* buddyfs receive: applies a stream from standard input to an image, which it makes if need be. */
#include <buddyfs/tools.h>

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "cli/args/options.h"
#include "cli/commands.h"
#include "cli/image/diagnosis.h"
#include "cli/output/monitor.h"
#include "cli/output/output.h"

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

int command_receive(int argc, char **argv)
{
    struct cli cli;
    cli_init(&cli, &command, argc, argv);
    cli_expect(&cli, 1, 1);
    const char *path = cli.operands[0];
    if (isatty(STDIN_FILENO))
        return cli_error("standard input", "is a terminal; pipe 'buddyfs send' into it");
    signal(SIGXFSZ, SIG_IGN);

    struct cli_progress progress;
    struct buddyfs_monitor monitor = cli_monitor(&progress, CLI_PROGRESS_BYTES, cli.quiet);
    struct buddyfs_options opening = cli_volume_options(&cli, (struct buddyfs_options){0});
    struct buddyfs_error why;
    char name[BUDDYFS_NAME_MAX + 1];
    int error = buddyfs_receive(path, &opening, &(struct buddyfs_stream){.read = read_in}, &monitor,
                                name, &why);
    cli_progress_end(&progress);
    if (error)
        return cli_explain_foreign(path, cli.offset, error)
                   ? EXIT_FAILURE
                   : cli_error(path, "cannot receive: %s", why.message);
    if (!cli.quiet) {
        cli_put_name(stdout, path);
        fputs(": received ", stdout);
        cli_put_name(stdout, name);
        putchar('\n');
    }
    return 0;
}
