/* fsck.buddyfs: the command line, and the exit status that fsck(8) expects. */
#include "cli/args/options.h"
#include "cli/image/diagnosis.h"
#include "cli/output/monitor.h"
#include "cli/output/output.h"
#include "print.h"

#include <errno.h>
#include <signal.h>
#include <unistd.h>

enum {
    OPTION_DATA = CLI_LONG_ONLY,
    OPTION_RECLAIM
};

static const struct cli_option option_table[] = {
    {'n', "no", NULL, "check only, and never write"},
    {'p', "preen", NULL, "repair, if that loses nothing"},
    {'a', NULL, NULL, "the same as -p"},
    {'y', "yes", NULL, "repair everything, and list what is lost"},
    {'r'}, /* habits from e2fsck, with no effect */
    {'v'},
    {'C', NULL, "FD"},
    {'f', "force", NULL, "accepted for fsck(8); every check is a full one"},
    {OPTION_DATA, "data", NULL, "also verify the content of every file"},
    {OPTION_RECLAIM, "reclaim", NULL,
     "look for a volume under another filesystem that has\n"
     "replaced it; with -y, this destroys the other one"},
    {0},
};

static const struct cli_command command = {
    .name = "fsck.buddyfs",
    .usage = "[-n|-p|-a|-y] [-f] [--data] [--json] IMAGE",
    .about = "Check a BuddyFS image or block device, and repair it. Without -n, -p or -y it asks\n"
             "before a repair on a terminal, and elsewhere only checks.\n"
             "Exit status: 0 sound, 1 repaired, 4 faults left, 8 could not run, 16 usage.",
    .options = option_table,
    .examples = "fsck.buddyfs -n --data disk.img\n"
                "fsck.buddyfs -y disk.img",
    .usage_status = STATUS_USAGE,
    .prints_json = true,
};

enum mode {
    MODE_ASK,
    MODE_CHECK,
    MODE_PREEN,
    MODE_REPAIR
};

struct job {
    const char *path;
    struct buddyfs_options options;
    enum mode mode;
    uint64_t flags;
    bool json, quiet;
    json_t *findings, *trusted; /* with --json */
    struct cli_progress progress;
};

static void set_mode(struct cli *cli, struct job *job, enum mode mode)
{
    if (job->mode != MODE_ASK && job->mode != mode)
        cli_usage_error(cli, "give only one of -n, -p and -y");
    job->mode = mode;
}

static void parse(struct job *job, int argc, char **argv)
{
    struct cli cli;
    cli_init(&cli, &command, argc, argv);
    for (int key; (key = cli_next(&cli));) {
        if (key == 'n' || key == 'y')
            set_mode(&cli, job, key == 'n' ? MODE_CHECK : MODE_REPAIR);
        if (key == 'p' || key == 'a')
            set_mode(&cli, job, MODE_PREEN);
        job->flags |= key == OPTION_DATA ? BUDDYFS_CHECK_DATA : 0;
        job->flags |= key == OPTION_RECLAIM ? BUDDYFS_CHECK_RECLAIM : 0;
    }
    cli_expect(&cli, 1, 1);
    job->json = cli.json;
    if (job->mode == MODE_ASK && (job->json || !isatty(STDIN_FILENO) || !isatty(STDOUT_FILENO)))
        job->mode = MODE_CHECK;
    if (job->flags & BUDDYFS_CHECK_RECLAIM && job->mode == MODE_PREEN)
        cli_usage_error(&cli, "--reclaim goes with -n or -y");
    job->path = cli.operands[0];
    job->options = cli_volume_options(&cli, (struct buddyfs_options){0});
    job->quiet = cli.quiet;
}

static void on_finding(void *arg, const struct buddyfs_finding *finding)
{
    struct job *job = arg;
    cli_progress_end(&job->progress);
    if (job->json)
        json_array_append_new(job->findings, finding_to_json(finding));
    else
        print_finding(finding);
}

static void on_trusted(void *arg, uint64_t ino, const char *path, uint64_t start, uint64_t end)
{
    struct job *job = arg;
    cli_progress_end(&job->progress);
    if (job->json)
        json_array_append_new(job->trusted, trusted_to_json(ino, path, start, end));
    else
        print_trusted(path, start, end);
}

static void on_warning(void *progress, const char *line)
{
    const struct job *job = (struct job *)((char *)progress - offsetof(struct job, progress));
    cli_error(job->path, "warning: %s", line);
}

static enum buddyfs_repair repair_of(enum mode mode)
{
    return mode == MODE_REPAIR  ? BUDDYFS_REPAIR_EVERYTHING
           : mode == MODE_PREEN ? BUDDYFS_REPAIR_LOSSLESS
                                : BUDDYFS_REPAIR_NOTHING;
}

/* Returns 0, or a negative errno value after an error line. */
static int run(struct job *job, struct buddyfs_check_result *result)
{
    struct buddyfs_check check = {repair_of(job->mode), .flags = job->flags, on_finding, on_trusted,
                                  job};
    struct buddyfs_monitor monitor = cli_monitor(&job->progress, CLI_PROGRESS_ITEMS, job->quiet);
    struct buddyfs_error error;
    monitor.warning = on_warning;
    int rc = buddyfs_check(job->path, &job->options, &check, &monitor, result, &error);
    cli_progress_end(&job->progress);
    if (rc < 0)
        cli_open_error(job->path, job->options.offset, rc, &error);
    return rc;
}

static bool agrees(const struct buddyfs_check_result *result)
{
    char answer[16];
    printf("Repair it%s? [y/N] ", result->losses ? ", and give up what is marked LOSS" : "");
    (void)fflush(stdout);
    return fgets(answer, sizeof answer, stdin) && (*answer == 'y' || *answer == 'Y');
}

int main(int argc, char **argv)
{
    struct job job = {0};
    struct buddyfs_check_result result = {0};
    signal(SIGXFSZ, SIG_IGN); /* so that a limit on file size is an error like any other */
    memory_fails_with(STATUS_FAILED);
    parse(&job, argc, argv);
    job.findings = job.json ? json_array() : NULL;
    job.trusted = job.json ? json_array() : NULL;
    int rc = run(&job, &result);
    if (rc == 0 && job.mode == MODE_ASK && result.problems && agrees(&result)) {
        job.mode = result.losses ? MODE_REPAIR : MODE_PREEN;
        rc = run(&job, &result);
    }
    if (rc < 0) {
        json_decref(job.findings);
        json_decref(job.trusted);
        return STATUS_FAILED;
    }
    if (job.json)
        cli_json_print(verdict_to_json(job.path, &result, job.findings, job.trusted));
    else if (result.problems || !job.quiet)
        print_verdict(job.path, &result, repair_of(job.mode));
    return cli_finish((int)status_of(&result), STATUS_FAILED | (int)status_of(&result));
}
