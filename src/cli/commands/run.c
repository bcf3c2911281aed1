/* buddyfs run: mounts an image for one command alone. */
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "cli/commands.h"
#include "cli/output/output.h"
#include "cli/run/job.h"
#include "cli/run/root.h"

enum {
    KEY_ROOT = CLI_LONG_ONLY,
    KEY_USER,
    KEY_NO_RESOLVER,
    KEY_ATOMIC,
    KEY_SCRATCH,
    KEY_NO_NAMESPACE,
};

static const struct cli_option options[] = {
    {'o', "options", "LIST", "mount options, such as ro; see mount.buddyfs --help",
     .repeats = true},
    {KEY_ATOMIC, "atomic", NULL, "keep the changes only if the command succeeds"},
    {KEY_SCRATCH, "scratch", "[=FILE]",
     "only read the image; throw the changes away, or\nkeep them in that other image"},
    {'B', "bind", "SOURCE[:TARGET[:ro]]", "show a file or directory of the host there",
     .repeats = true},
    {'w', "workdir", "DIR", "start the command in this directory"},
    {'e', "env", "NAME=VALUE", "set a variable for the command", .repeats = true},
    {KEY_ROOT, "root", NULL,
     "make the image the root directory, and run as root,\nor as its container's settings say"},
    {KEY_USER, "user", "USER[:GROUP]", "with --root: run as this user of the image"},
    {KEY_NO_RESOLVER, "no-resolver", NULL, "with --root: show the image's own /etc/resolv.conf"},
    {KEY_NO_NAMESPACE, "no-namespace", NULL, "mount through fusermount3, and keep your groups"},
    {0},
};

static const struct cli_command command = {
    .name = "buddyfs run",
    .usage = "[options] IMAGE DIR COMMAND...\n"
             "[options] --root IMAGE [COMMAND...]",
    .about = "Mount an image for one command alone, without root or fusermount3. When the command\n"
             "ends, commit, unmount, and exit with its status.",
    .options = options,
    .examples = "buddyfs run disk.img mnt cp -r photos mnt\n"
                "buddyfs run -o ro disk.img mnt ls -l mnt\n"
                "buddyfs run --atomic disk.img mnt cp -r photos overlay mnt\n"
                "buddyfs run --scratch disk.img mnt rm -r mnt/etc",
    .ends_in_command = true,
};

static void read_option(struct cli *cli, int key, struct job *job)
{
    switch (key) {
    case 'o':
        server_process_add_options(&job->server, cli->value);
        break;
    case 'B':
        binds_parse(&job->binds, cli, cli->value);
        break;
    case 'w':
        job->launch.workdir = cli->value;
        break;
    case 'e':
        if (*cli->value == '=' || !strchr(cli->value, '='))
            cli_usage_error(cli, "'%s' is not NAME=VALUE", cli->value);
        words_add(&job->launch.environment, memory_format("%s", cli->value));
        break;
    case KEY_ROOT:
        if (job->directory)
            cli_usage_error(cli, "takes no DIR");
        job->root = true;
        break;
    case KEY_USER:
        job->launch.user = cli->value;
        break;
    case KEY_SCRATCH:
        job->server.scratch = !cli->value;
        job->scratch.kept_in = cli->value;
        break;
    default:
        job->atomic |= key == KEY_ATOMIC;
        job->no_resolver |= key == KEY_NO_RESOLVER;
        job->no_namespace |= key == KEY_NO_NAMESPACE;
    }
}

static void read_options(struct cli *cli, struct job *job)
{
    for (int key; (key = cli_next(cli));)
        read_option(cli, key, job);
}

static const char *place_for_root(const struct job *job)
{
    word_list needed = {0};
    words_add(&needed, memory_format("%s", job->server.image));
    if (job->scratch.kept_in)
        words_add(&needed, memory_format("%s", job->scratch.kept_in));
    for (size_t i = 0; i < job->binds.count; i++)
        words_add(&needed, memory_format("%s", job->binds.items[i].source));
    const char *place = root_mount_point(needed.items);
    words_free(&needed);
    return place;
}

static void parse(struct cli *cli, struct job *job)
{
    read_options(cli, job);
    job->server.image = cli_take_operand(cli);
    read_options(cli, job);
    if (!job->root)
        job->directory = cli_take_operand(cli);
    read_options(cli, job);
    cli_expect(cli, job->root ? 0 : 1, INT_MAX);
    job->launch.command = cli->operands;
    if (job->no_namespace && (job->root || job->scratch.kept_in || job->binds.count))
        cli_usage_error(cli, "--root, --scratch=FILE and --bind need a namespace");
    if (!job->root && (job->launch.user || job->no_resolver))
        cli_usage_error(cli, "--user and --no-resolver go with --root");
    if (job->root)
        job->directory = place_for_root(job);
}

int command_run(int argc, char **argv)
{
    struct cli cli;
    struct job job = {0};
    cli_init(&cli, &command, argc, argv);
    parse(&cli, &job);
    int status = job_run(&job, &cli);
    job_free(&job);
    return status;
}
