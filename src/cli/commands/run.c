/*
 * buddyfs run: mounts an image for one command alone. That takes four processes:
 *
 *     buddyfs run ─┬─ mount.buddyfs      serves until both buddyfs processes have let go
 *                  └─ keeper ─ COMMAND   the keeper ends what the command leaves behind
 *
 * The server and the keeper leave the job's process group. So even when that is killed, the other
 * processes are ended first, and then the image is completed.
 */
#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/commands.h"
#include "cli/output/output.h"
#include "cli/run/child.h"
#include "cli/run/namespace.h"
#include "cli/run/orphans.h"
#include "cli/run/root.h"
#include "cli/run/server.h"

enum {
    KEY_ROOT = CLI_LONG_ONLY,
};

static const struct cli_option options[] = {
    {'o', "options", "LIST", "mount options, such as ro; see mount.buddyfs --help",
     .repeats = true},
    {KEY_ROOT, "root", NULL, "run as root, with the image as the root directory"},
    {0},
};

static const struct cli_command command = {
    .name = "buddyfs run",
    .usage = "[options] IMAGE DIR COMMAND...\n"
             "[options] --root IMAGE COMMAND...",
    .about = "Mount an image for one command alone, without root or fusermount3. When the command\n"
             "ends, commit, unmount, and exit with its status.",
    .options = options,
    .examples = "buddyfs run disk.img mnt cp -r photos mnt\n"
                "buddyfs run -o ro disk.img mnt ls -l mnt",
    .ends_in_command = true,
};

struct job {
    struct server_process server;
    bool root;
    char **command;
    char *start; /* the directory to start in, if the mount covers the working directory */
    struct relay relay;
};

static void read_options(struct cli *cli, struct job *job)
{
    for (int key; (key = cli_next(cli));) {
        if (key == KEY_ROOT && job->server.directory)
            cli_usage_error(cli, "takes no DIR");
        if (key == KEY_ROOT)
            job->root = true;
        else
            server_process_add_options(&job->server, cli->value);
    }
}

static void parse(struct cli *cli, struct job *job)
{
    read_options(cli, job);
    job->server.image = cli_take_operand(cli);
    read_options(cli, job);
    job->server.directory = job->root ? root_mount_point() : cli_take_operand(cli);
    read_options(cli, job);
    cli_expect(cli, 1, INT_MAX);
    job->command = cli->operands;
}

/* The working directory's path, if it is `directory` or lies below it. */
static char *covered_working_directory(const char *directory)
{
    char top[PATH_MAX], here[PATH_MAX];
    if (!realpath(directory, top) || !getcwd(here, sizeof here))
        return NULL;
    size_t length = strlen(top);
    bool covered = strncmp(here, top, length) == 0 && (!here[length] || here[length] == '/');
    return covered ? memory_format("%s", here) : NULL;
}

static _Noreturn void become_command(const struct job *job)
{
    if (job->root && root_enter(job->server.image, job->server.directory))
        _exit(CHILD_EXIT_OURS);
    if (job->start && chdir(job->start) < 0) {
        cli_error(job->start, "the mount covers this working directory: %s", strerror(errno));
        _exit(CHILD_EXIT_OURS);
    }
    child_exec(&job->relay, job->command);
}

static int keep(struct job *job, pid_t guardian)
{
    job->relay.guardian = guardian;
    orphans_adopt();
    pid_t child = child_fork(SIGKILL);
    if (child == 0)
        become_command(job);
    if (child < 0)
        return CHILD_EXIT_OURS;
    setpgid(0, 0);
    int status = child_wait(&job->relay, child);
    orphans_end();
    return status;
}

static int run_command(struct job *job)
{
    int cancellation = relay_cancellation(&job->relay);
    if (cancellation)
        return child_status_of_signal(cancellation);
    pid_t self = getpid(), keeper = child_fork(SIGCHLD);
    if (keeper == 0)
        _exit(keep(job, self));
    return keeper < 0 ? CHILD_EXIT_OURS : child_wait(&job->relay, keeper);
}

static int run_job(struct job *job, const struct cli *cli)
{
    struct server_process *server = &job->server;
    if (namespace_enter(job->root, &server->own_users))
        return CHILD_EXIT_OURS;
    if (!job->root)
        job->start = covered_working_directory(server->directory);
    else if (!server->own_users)
        server_process_add_options(server, "allow_other"); /* root's commands may change users */

    relay_begin(&job->relay);
    int status = server_process_start(server, cli);
    if (status)
        return status == CLI_EXIT_USAGE ? status : CHILD_EXIT_OURS;
    status = run_command(job);
    return server_process_stop(server) ? CHILD_EXIT_OURS : status;
}

int command_run(int argc, char **argv)
{
    struct cli cli;
    struct job job = {0};
    cli_init(&cli, &command, argc, argv);
    parse(&cli, &job);
    int status = run_job(&job, &cli);
    free(job.server.options);
    free(job.start);
    return status;
}
