/* fsck.buddyfs: the command line, what is printed, and the exit status that fsck(8) expects. */
#include "cli/json.h"
#include "cli/options.h"
#include "cli/output.h"
#include "cli/progress.h"
#include "fsck.h"

#include <errno.h>
#include <inttypes.h>
#include <unistd.h>

enum status {
    STATUS_SOUND = 0,
    STATUS_REPAIRED = 1,
    STATUS_FAULTS_LEFT = 4,
    STATUS_FAILED = 8,
    STATUS_USAGE = 16,
};

enum {
    OPTION_DATA = CLI_LONG_ONLY,
    OPTION_JSON
};

static const struct cli_option option_table[] = {
    {'n', "no", NULL, "check only, and never write"},
    {'f', "force", NULL, "accepted for fsck(8); every check is a full one"},
    {OPTION_DATA, "data", NULL, "also verify the content of every file"},
    {OPTION_JSON, "json", NULL, "print the findings as JSON"},
    {0},
};

static const struct cli_command command = {
    "fsck.buddyfs", "[-n] [-f] [--data] [--json] IMAGE", "Check a BuddyFS image.",
    option_table,   "fsck.buddyfs -n --data disk.img",   STATUS_USAGE,
};

struct session {
    const char *image;
    uint64_t offset;
    bool quiet;
    json_t *findings; /* NULL without --json */
    struct device *device;
    struct cli_progress progress;
};

static void print_finding(void *arg, const struct fsck_finding *finding)
{
    struct session *session = arg;
    cli_progress_end(&session->progress);
    printf("%s: ", finding->code);
    if (finding->path) {
        cli_put_name(stdout, finding->path);
        printf(": ");
    }
    printf("%s\n", finding->message);
}

int main(int argc, char **argv)
{
    struct cli cli;
    struct session session = {0};
    struct fsck_options options = {.report = print_finding, .arg = &session};
    cli_init(&cli, &command, argc, argv);
    for (int key; (key = cli_next(&cli));)
        options.data |= key == OPTION_DATA;
    cli_expect(&cli, 1, 1);
    session.image = cli.operands[0];
    struct buddyfs_error error;
    struct fsck_result result;
    int rc = device_open_file(session.image, cli.offset, DEVICE_READ, &session.device, &error);
    if (rc == 0)
        rc = fsck_check(session.device, &options, &result, &error);
    device_close(session.device);
    if (rc < 0) {
        cli_error(session.image, "%s", error.message);
        return STATUS_FAILED;
    }
    return cli_finish(result.problems ? STATUS_FAULTS_LEFT : STATUS_SOUND, STATUS_FAILED);
}
