/*
 * A job takes four processes, and with --scratch=FILE a second server:
 *
 *     buddyfs run ─┬─ mount.buddyfs      serves until both buddyfs processes have let go
 *                  └─ keeper ─ COMMAND   the keeper ends what the command leaves behind
 *
 * The server and the keeper leave the job's process group. So even when that is killed, the other
 * processes are ended first, and then the image is completed.
 */
#include "cli/run/job.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <sched.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

#include "cli/mount/request.h"
#include "cli/output/output.h"
#include "cli/run/namespace.h"
#include "cli/run/orphans.h"
#include "cli/run/root.h"

/* The command */

static bool is_covered(const struct job *job, const char *path)
{
    for (size_t i = 0; i < job->binds.count; i++)
        if (path_is_within(path, job->binds.items[i].target))
            return true;
    return path_is_within(path, job->top);
}

/* A working directory that a mount has covered is entered anew. Any other may have no name. */
static int stay_on_host(struct job *job, int here)
{
    if (job->binds.count && binds_mount(&job->binds, job->top, false))
        return EXIT_FAILURE;
    if (!job->start || !is_covered(job, job->start))
        return here >= 0 && fchdir(here) < 0 && (job->binds.count || job->scratch.kept_in)
                   ? cli_error(job->start, "cannot work there: %s", strerror(errno))
                   : 0;
    return chdir(job->start) < 0
               ? cli_error(job->start, "the mount covers this working directory: %s",
                           strerror(errno))
               : 0;
}

static _Noreturn void become_command(struct job *job)
{
    /* In the servers' namespace their mounts stay in reach, and their root is the host's. */
    if ((job->root || job->scratch.kept_in || job->binds.count) && unshare(CLONE_NEWNS) < 0) {
        cli_error(NULL, "cannot make a mount namespace: %s", strerror(errno));
        _exit(CHILD_EXIT_OURS);
    }
    int here = open(".", O_PATH | O_CLOEXEC);
    if ((job->scratch.kept_in && scratch_overlay(&job->scratch, job->top)) ||
        (job->root ? root_enter(job->top, &job->binds, !job->no_resolver)
                   : stay_on_host(job, here)))
        _exit(CHILD_EXIT_OURS);
    launch_exec(&job->launch, &job->relay, job->root);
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

static void read_container(struct job *job)
{
    int directory = open(job->server.directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (directory < 0 || cli_mounted_container(directory, &job->launch.container) < 0)
        cli_error(job->server.image, "warning: its container's settings cannot be read");
    if (directory >= 0)
        close(directory);
}

static int run_command(struct job *job)
{
    int cancellation = relay_cancellation(&job->relay);
    if (cancellation)
        return child_status_of_signal(cancellation);
    if (job->root)
        read_container(job);
    if (!launch_has_command(&job->launch)) {
        cli_error(job->server.image, "has no command of its own; give one after it");
        return CLI_EXIT_USAGE;
    }
    pid_t self = getpid(), keeper = child_fork(SIGCHLD);
    if (keeper == 0)
        _exit(keep(job, self));
    return keeper < 0 ? CHILD_EXIT_OURS : child_wait(&job->relay, keeper);
}

/* The mounts */

static int run_with(struct server_process *server, const struct cli *cli, struct job *job,
                    int (*work)(struct job *job, const struct cli *cli))
{
    int status = server_process_start(server, cli);
    if (status)
        return status == CLI_EXIT_USAGE ? status : CHILD_EXIT_OURS;
    status = work ? work(job, cli) : run_command(job);
    return server_process_stop(server, status == 0) ? CHILD_EXIT_OURS : status;
}

static int run_with_scratch(struct job *job, const struct cli *cli)
{
    struct cli whole_file = {.quiet = cli->quiet, .nolock = cli->nolock, .wait_ms = cli->wait_ms};
    return run_with(&job->scratch.server, &whole_file, job, NULL);
}

/*
 * Jobs that shared a directory would cover each other's mounts, and leave dead ones behind. The
 * lock lasts as long as we do.
 */
static int claim_directory(const struct job *job)
{
    struct mount_entry mount;
    int directory = open(job->top, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    bool is_locked = directory >= 0 && flock(directory, LOCK_EX | LOCK_NB) < 0 && errno == EAGAIN;
    if (!is_locked && mounts_find(job->top, &mount) != 0)
        return 0;
    return cli_error(job->directory, "has a mount already; start all processes of a job under one "
                                     "'buddyfs run', or give each its own directory");
}

static int enter_namespace(struct job *job)
{
    struct namespace entered = {0};
    if (namespace_enter(job->root, &entered))
        return EXIT_FAILURE;
    job->server.own_users = job->scratch.server.own_users = entered.has_own_users;
    /* Root's commands may change users. */
    if (job->root && entered.has_many_ids) {
        server_process_add_options(&job->server, "allow_other");
        server_process_add_options(&job->scratch.server, "allow_other");
    }
    return 0;
}

static int prepare(struct job *job)
{
    char path[PATH_MAX];
    job->start = getcwd(path, sizeof path) ? memory_format("%s", path) : NULL;
    job->top = memory_format("%s", realpath(job->directory, path) ? path : job->directory);
    job->server.directory = job->directory;
    (job->scratch.kept_in ? &job->scratch.server : &job->server)->atomic = job->atomic;
    if (job->no_namespace ? claim_directory(job) : enter_namespace(job))
        return EXIT_FAILURE;
    if (!job->scratch.kept_in)
        return 0;
    job->server.directory = job->lower = memory_format("%s/" SCRATCH_LOWER, job->top);
    server_process_add_options(&job->server, "ro");
    return scratch_prepare(&job->scratch, job->top);
}

int job_run(struct job *job, const struct cli *cli)
{
    if (prepare(job))
        return CHILD_EXIT_OURS;
    relay_begin(&job->relay);
    int status = run_with(&job->server, cli, job, job->scratch.kept_in ? run_with_scratch : NULL);
    if (job->no_namespace && job->server.has_died)
        cli_fusermount_detach(job->top, true);
    return status;
}

void job_free(struct job *job)
{
    free(job->server.options);
    scratch_free(&job->scratch);
    binds_free(&job->binds);
    launch_free(&job->launch);
    free(job->top);
    free(job->lower);
    free(job->start);
}
