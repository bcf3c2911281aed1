/* buddyfs diff: lists what has changed between two snapshots, or two images. */
#include <stdlib.h>
#include <string.h>

#include "cli/commands.h"
#include "cli/image/diagnosis.h"
#include "cli/image/versions.h"
#include "cli/output/describe.h"
#include "cli/output/json.h"
#include "cli/output/output.h"
#include "fs/versions/diff.h"
#include "fs/volume/open_snapshot.h"

enum {
    KEY_FROM = CLI_LONG_ONLY,
    KEY_TO,
    KEY_JSON,
};

/* As in diff(1). */
enum {
    EXIT_DIFFERENT = 1,
    EXIT_TROUBLE = 2,
};

static const struct cli_option options[] = {
    {KEY_FROM, "from", "NAME", "the old snapshot (default: the latest, or the one before --to)"},
    {KEY_TO, "to", "NAME", "the new snapshot (default: the present files)"},
    {KEY_JSON, "json", NULL, "print the changes as JSON"},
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
};

static const char *const kinds[] = {"removed", "added", "renamed", "changed"};
static const char *const aspects[ASPECT_COUNT] = {"content", "mode",  "owner", "group",
                                                  "mtime",   "links", "xattrs"};

static void print_line(const struct difference *difference)
{
    printf("%-8s", kinds[difference->kind]);
    if (difference->old_path) {
        cli_put_name(stdout, difference->old_path);
        fputs(" -> ", stdout);
    }
    cli_put_name(stdout, difference->path);
    const char *before = " (";
    for (unsigned i = 0; i < ASPECT_COUNT; i++) {
        if (difference->aspects & 1u << i) {
            printf("%s%s", before, aspects[i]);
            before = ", ";
        }
    }
    puts(difference->aspects ? ")" : "");
}

static json_t *difference_json(const struct difference *difference)
{
    json_t *differs = memory_check(json_array());
    for (unsigned i = 0; i < ASPECT_COUNT; i++)
        if (difference->aspects & 1u << i)
            json_array_append_new(differs, json_string(aspects[i]));
    json_t *object = memory_check(json_pack("{ssssso}", "change", kinds[difference->kind], "type",
                                            describe_type(difference->type), "differs", differs));
    cli_json_set_name(object, "path", difference->path);
    if (difference->old_path)
        cli_json_set_name(object, "old_path", difference->old_path);
    return object;
}

static int print_json(const difference_list *list)
{
    json_t *all = memory_check(json_array());
    for (size_t i = 0; i < list->count; i++)
        json_array_append_new(all, difference_json(&list->items[i]));
    return cli_json_print(json_pack("{so}", "changes", all));
}

/* The snapshot that was made last, or last before `to`. */
static int find_previous(const struct cli *cli, const char *to, struct snapshot *found)
{
    const char *path = cli->operands[0];
    struct buddyfs_options opening = cli_volume_options(cli, (struct buddyfs_options){0});
    struct buddyfs_error why;
    struct device *device = NULL;
    snapshot_list list = {0};
    int error = snapshot_open_device(path, &opening, &device, &why);
    if (!error)
        error = snapshots_list_on(device, &list, &why);
    for (size_t i = 0; i < list.count && !(to && strcmp(list.items[i].name, to) == 0); i++)
        *found = list.items[i];
    device_close(device);
    free(list.items);
    if (error)
        return cli_open_error(path, cli->offset, error, &why);
    return *found->name
               ? 0
               : cli_error(path, "it has no %ssnapshot to compare with; %s", to ? "earlier " : "",
                           to ? "name one with --from" : "make one, or name a second image");
}

static int compare(const struct cli *cli, struct versions versions, bool json)
{
    struct cli_progress progress;
    difference_list list = {0};
    versions.tracker = cli_track(&progress, "Comparing", cli->quiet);
    int error = (cli->operands[1] ? diff_trees : diff_roots)(&versions, &list);
    cli_progress_end(&progress);
    int status = list.count ? EXIT_DIFFERENT : 0;
    if (error)
        cli_error(cli->operands[1] ? NULL : cli->operands[0], "%s", image_strerror(error));
    if (error || (json && print_json(&list)))
        status = EXIT_TROUBLE;
    for (size_t i = 0; !error && !json && !cli->quiet && i < list.count; i++)
        print_line(&list.items[i]);
    differences_clear(&list);
    return status;
}

int command_diff(int argc, char **argv)
{
    struct cli cli;
    const char *from = NULL, *to = NULL;
    bool json = false;
    cli_init(&cli, &command, argc, argv);
    for (int key; (key = cli_next(&cli));) {
        from = key == KEY_FROM ? cli.value : from;
        to = key == KEY_TO ? cli.value : to;
        json |= key == KEY_JSON;
    }
    cli_expect(&cli, 1, 2);

    struct cli_version old = {0}, new;
    struct snapshot previous = {0};
    bool guesses = !from && cli.operand_count == 1;
    int status = EXIT_TROUBLE;
    if (cli_version_open(&new, &cli, cli.operands[cli.operand_count - 1], to) == 0 &&
        (!guesses || find_previous(&cli, to, &previous) == 0) &&
        cli_version_open(&old, &cli, cli.operands[0], guesses ? previous.name : from) == 0)
        status = compare(&cli, (struct versions){old.image.fs, new.image.fs}, json);
    image_close(&old.image, 0);
    image_close(&new.image, 0);
    exit(cli_finish(status, EXIT_TROUBLE));
}
