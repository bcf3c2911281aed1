/* buddyfs diff: lists what has changed between two snapshots, or two images. */
#include <stdlib.h>
#include <string.h>

#include "cli/commands.h"
#include "cli/image/diagnosis.h"
#include "cli/image/image.h"
#include "cli/output/describe.h"
#include "cli/output/json.h"
#include "cli/output/monitor.h"
#include "cli/output/output.h"

enum {
    KEY_FROM = CLI_LONG_ONLY,
    KEY_TO,
};

/* As in diff(1). */
enum {
    EXIT_DIFFERENT = 1,
    EXIT_TROUBLE = 2,
};

static const struct cli_option options[] = {
    {KEY_FROM, "from", "NAME", "the old snapshot (default: the latest, or the one before --to)"},
    {KEY_TO, "to", "NAME", "the new snapshot (default: the present files)"},
    {0},
};

static const struct cli_command command = {
    .name = "buddyfs diff",
    .usage = "[options] IMAGE [IMAGE2]",
    .about = "List the files that were added, removed, renamed or changed since a snapshot, or\n"
             "from one image to another. The exit status is 0 if there are none, 1 if there are\n"
             "some, and 2 on failure.",
    .options = options,
    .examples = "buddyfs diff disk.img\n"
                "buddyfs diff disk.img --from monday --to tuesday\n"
                "buddyfs diff old.img new.img",
    .prints_json = true,
};

static const char *const kinds[] = {"removed", "added", "renamed", "changed"};
static const char *const aspects[] = {"content", "mode",  "owner", "group",
                                      "mtime",   "links", "xattrs"};

static void print_line(const struct buddyfs_difference *difference)
{
    printf("%-8s", kinds[difference->change]);
    if (difference->old_path) {
        cli_put_name(stdout, difference->old_path);
        fputs(" -> ", stdout);
    }
    cli_put_name(stdout, difference->path);
    const char *before = " (";
    for (unsigned i = 0; i < sizeof aspects / sizeof *aspects; i++) {
        if (difference->aspects & 1u << i) {
            printf("%s%s", before, aspects[i]);
            before = ", ";
        }
    }
    puts(difference->aspects ? ")" : "");
}

static json_t *difference_json(const struct buddyfs_difference *difference)
{
    json_t *differs = json_array();
    for (unsigned i = 0; i < sizeof aspects / sizeof *aspects; i++)
        if (difference->aspects & 1u << i)
            json_array_append_new(differs, json_string(aspects[i]));
    json_t *object = json_pack("{ssssso}", "change", kinds[difference->change], "type",
                               describe_type(difference->type), "differs", differs);
    cli_json_set_name(object, "path", difference->path);
    if (difference->old_path)
        cli_json_set_name(object, "old_path", difference->old_path);
    return object;
}

struct report {
    struct cli_progress progress;
    json_t *changes; /* with --json */
    bool quiet, differs;
};

static int show(void *arg, const struct buddyfs_difference *difference)
{
    struct report *report = arg;
    cli_progress_end(&report->progress);
    report->differs = true;
    if (report->changes)
        json_array_append_new(report->changes, difference_json(difference));
    else if (!report->quiet)
        print_line(difference);
    return 0;
}

/* The snapshot that was made last, or last before `to`. */
struct previous {
    const char *to;
    struct buddyfs_snapshot is;
};

static int consider(void *arg, const struct buddyfs_snapshot *snapshot)
{
    struct previous *previous = arg;
    if (previous->to && strcmp(snapshot->name, previous->to) == 0)
        return 1;
    previous->is = *snapshot;
    return 0;
}

static int find_previous(const struct cli *cli, struct previous *previous)
{
    const char *path = cli->operands[0], *to = previous->to;
    struct buddyfs_options opening = cli_volume_options(cli, (struct buddyfs_options){0});
    struct buddyfs_error why;
    int error = buddyfs_snapshot_peek(path, &opening, consider, previous, &why);
    if (error < 0)
        return cli_open_error(path, cli->offset, error, &why);
    return *previous->is.name
               ? 0
               : cli_error(path, "it has no %ssnapshot to compare with; %s", to ? "earlier " : "",
                           to ? "name one with --from" : "make one, or name a second image");
}

static int compare(const struct cli *cli, struct buddyfs *old, struct buddyfs *new)
{
    struct report report = {.changes = cli->json ? json_array() : NULL, .quiet = cli->quiet};
    struct buddyfs_monitor monitor = cli_monitor(&report.progress, CLI_PROGRESS_BYTES, cli->quiet);
    int error = buddyfs_diff(old, new, show, &report, &monitor);
    cli_progress_end(&report.progress);
    if (error) {
        json_decref(report.changes);
        cli_error(cli->operands[1] ? NULL : cli->operands[0], "%s", image_strerror(error));
        return EXIT_TROUBLE;
    }
    if (cli->json)
        cli_json_print(json_pack("{so}", "changes", report.changes));
    return report.differs ? EXIT_DIFFERENT : 0;
}

int command_diff(int argc, char **argv)
{
    struct cli cli;
    const char *from = NULL, *to = NULL;
    memory_fails_with(EXIT_TROUBLE);
    cli_init(&cli, &command, argc, argv);
    for (int key; (key = cli_next(&cli));) {
        from = key == KEY_FROM ? cli.value : from;
        to = key == KEY_TO ? cli.value : to;
    }
    cli_expect(&cli, 1, 2);

    struct image old = {0}, new;
    struct previous previous = {to};
    bool guesses = !from && cli.operand_count == 1;
    int status = EXIT_TROUBLE;
    if (image_open_version(&new, &cli, cli.operands[cli.operand_count - 1], to) == 0 &&
        (!guesses || find_previous(&cli, &previous) == 0) &&
        image_open_version(&old, &cli, cli.operands[0], guesses ? previous.is.name : from) == 0)
        status = compare(&cli, old.fs, new.fs);
    image_close(&old, 0);
    image_close(&new, 0);
    exit(cli_finish(status, EXIT_TROUBLE));
}
