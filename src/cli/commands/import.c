/* buddyfs import: applies what mkbuddyfs would build from to an image that exists. */
#include <stdlib.h>
#include <string.h>

#include "cli/commands.h"
#include "cli/content/content.h"
#include "cli/image/image.h"
#include "cli/output/monitor.h"
#include "cli/output/output.h"
#include "transfer/build/import.h"

enum {
    KEY_DELETE = CLI_LONG_ONLY,
};

static const struct cli_option options[] = {
    {KEY_DELETE, "delete", NULL, "remove all that the sources lack, in the whole image"},
    {0},
};

static const struct cli_command command = {
    .name = "buddyfs import",
    .usage = "[options] IMAGE",
    .about = "Apply trees, archives and container images to an image that exists, all or nothing.\n"
             "Only what differs is written.",
    .options = options,
    .shared_options = cli_content_options,
    .examples = "buddyfs import -d overlay --owner 0:0 disk.img\n"
                "buddyfs import --delete -d rootfs disk.img",
};

/* Returns whether to delete. */
static bool parse(struct content *content, struct cli *cli)
{
    bool prunes = false;
    for (int key; (key = cli_next(cli));)
        prunes |= !cli_content_parse(content, cli, key);
    if (cli->operand_count > 1)
        cli_usage_error(cli, "name only the image; give a tree with -d, or an archive with -t");
    cli_expect(cli, 1, 1);
    cli_content_check(content, cli);
    if (!content->is.input_count && (prunes || !content->devtable_count))
        cli_usage_error(cli, "nothing to import; give -d, -t, --layer or --oci");
    if (content->is.flags & BUDDYFS_CONTENT_NO_HARDLINKS && content_has_archive(&content->is) &&
        !prunes)
        cli_usage_error(cli, "--no-hardlinks takes an archive only with --delete");
    return prunes;
}

static int report(int error, const struct buffer *why)
{
    return error ? cli_error(NULL, "%s", failure_text(why)) : 0;
}

int command_import(int argc, char **argv)
{
    struct cli cli;
    struct content content;
    cli_init(&cli, &command, argc, argv);
    cli_content_init(&content, argc);
    bool prunes = parse(&content, &cli);

    struct cli_progress progress;
    struct buddyfs_monitor monitor = cli_monitor(&progress, CLI_PROGRESS_BYTES, cli.quiet);
    struct buffer why = {0};
    struct inputs inputs = {&content.is, &monitor, cli.operands[0], &why};
    struct image image;
    int status = report(inputs_open(&inputs), &why) ||
                 image_open(&image, &cli, (struct buddyfs_options){.writable = true});
    if (!status)
        status = image_close(&image, report(import_inputs(&inputs, image.fs, prunes), &why));
    cli_progress_end(&progress);
    inputs_close(&inputs);
    cli_content_free(&content);
    buffer_free(&why);
    return status;
}
