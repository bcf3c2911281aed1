/* fsck.buddyfs: the command line, and the exit status that fsck(8) expects. */
#include "base/cores.h"
#include "base/error.h"
#include "cli/args/options.h"
#include "cli/image/diagnosis.h"
#include "cli/output/output.h"
#include "cli/output/progress.h"
#include "image.h"
#include "print.h"

#include <errno.h>
#include <unistd.h>

enum {
    OPTION_DATA = CLI_LONG_ONLY,
    OPTION_JSON,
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
    {OPTION_JSON, "json", NULL, "print one JSON document"},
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
};

enum mode {
    MODE_ASK,
    MODE_CHECK,
    MODE_PREEN,
    MODE_REPAIR
};

struct job {
    struct image image;
    enum mode mode;
    bool data, json, reclaim, quiet, nolock;
    uint64_t wait_ms;
    json_t *findings, *trusted; /* with --json; NULL once memory has run out */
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
        job->data |= key == OPTION_DATA;
        job->json |= key == OPTION_JSON;
        job->reclaim |= key == OPTION_RECLAIM;
    }
    cli_expect(&cli, 1, 1);
    if (job->mode == MODE_ASK && (job->json || !isatty(STDIN_FILENO) || !isatty(STDOUT_FILENO)))
        job->mode = MODE_CHECK;
    if (job->reclaim && job->mode == MODE_PREEN)
        cli_usage_error(&cli, "--reclaim goes with -n or -y");
    job->image = (struct image){cli.operands[0], cli.offset};
    job->nolock = cli.nolock;
    job->wait_ms = cli.wait_ms;
    job->quiet = cli.quiet;
}

static void on_finding(void *arg, const struct fsck_finding *finding)
{
    struct job *job = arg;
    cli_progress_end(&job->progress);
    if (!job->json) {
        print_finding(finding);
    } else if (json_array_append_new(job->findings, finding_to_json(finding)) < 0) {
        json_decref(job->findings);
        job->findings = NULL;
    }
}

static void on_trusted(void *arg, const struct fsck_trusted *range)
{
    struct job *job = arg;
    cli_progress_end(&job->progress);
    if (!job->json) {
        print_trusted(range);
    } else if (json_array_append_new(job->trusted, trusted_to_json(range)) < 0) {
        json_decref(job->trusted);
        job->trusted = NULL;
    }
}

static void on_progress(void *arg, const char *task, uint64_t done, uint64_t total)
{
    struct job *job = arg;
    job->progress.label = task;
    cli_progress_update(&job->progress, done, total);
}

static uint64_t skip_zeros(void *arg, uint64_t offset)
{
    return image_skip_zeros(&((struct job *)arg)->image, offset);
}

static int refuse_foreign(const struct job *job, struct buddyfs_error *error)
{
    struct signature other;
    if (job->reclaim || !image_is_foreign(&job->image, &other))
        return 0;
    return error_set(
        error, -EEXIST,
        "not a BuddyFS image: it holds %s; give the --partition or --offset of one inside it, or "
        "--reclaim to look for one that this has replaced",
        other.text);
}

/* Returns 0, or a negative errno value after an error line. */
static int run(struct job *job, struct fsck_result *result)
{
    struct fsck_options options = {job->data, on_finding,      on_progress, skip_zeros,
                                   job,       cli_cores() - 1, on_trusted};
    struct image *image = &job->image;
    struct buddyfs_error error;
    bool repair = job->mode == MODE_PREEN || job->mode == MODE_REPAIR;
    enum fsck_scope scope = job->mode == MODE_PREEN ? FSCK_LOSSLESS : FSCK_EVERYTHING;
    enum device_access access =
        device_access_with(repair ? DEVICE_WRITE | DEVICE_ALONE : DEVICE_READ, job->nolock);
    int rc =
        device_await_file(image->path, image->offset, access, job->wait_ms, &image->device, &error);
    if (rc == 0) {
        cli_progress_start(&job->progress, "", CLI_PROGRESS_ITEMS, job->quiet);
        if ((rc = refuse_foreign(job, &error)) == 0)
            rc = repair ? fsck_repair(image->device, &options, scope, result, &error)
                        : fsck_check(image->device, &options, result, &error);
        cli_progress_end(&job->progress);
        device_close(image->device);
    }
    if (rc < 0)
        cli_open_error(image->path, image->offset, rc, &error);
    else if (*result->view_failure.message)
        cli_error(image->path, "warning: %s", result->view_failure.message);
    return rc;
}

static bool agrees(const struct fsck_result *result)
{
    char answer[16];
    printf("Repair it%s? [y/N] ", result->losses ? ", and give up what is marked LOSS" : "");
    (void)fflush(stdout);
    return fgets(answer, sizeof answer, stdin) && (*answer == 'y' || *answer == 'Y');
}

int main(int argc, char **argv)
{
    struct job job = {0};
    struct fsck_result result = {0};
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
    if (job.json &&
        cli_json_print(verdict_to_json(job.image.path, &result, job.findings, job.trusted)))
        return STATUS_FAILED | (int)status_of(&result);
    if (!job.json && (result.problems || !job.quiet))
        print_verdict(job.image.path, &result);
    return cli_finish((int)status_of(&result), STATUS_FAILED | (int)status_of(&result));
}
