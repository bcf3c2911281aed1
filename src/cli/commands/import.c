/* buddyfs import: applies what mkbuddyfs would build from to an image that exists. */
#include <signal.h>
#include <stdlib.h>

#include "cli/commands.h"
#include "cli/content/content.h"
#include "cli/image/diagnosis.h"
#include "cli/output/monitor.h"
#include "cli/output/output.h"
#include "transfer/build/inputs.h"

enum {
    KEY_DELETE = CLI_LONG_ONLY,
};

static const struct cli_option options[] = {
    {KEY_DELETE, "delete", NULL, "remove all that the sources lack, below where they go"},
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

int command_import(int argc, char **argv)
{
    struct cli cli;
    struct content content;
    cli_init(&cli, &command, argc, argv);
    cli_content_init(&content, argc);
    bool prunes = parse(&content, &cli);
    signal(SIGXFSZ, SIG_IGN); /* so that a limit on file size is an error like any other */

    struct cli_progress progress;
    struct buddyfs_monitor monitor = cli_monitor(&progress, CLI_PROGRESS_BYTES, cli.quiet);
    struct buddyfs_options opening = cli_volume_options(&cli, (struct buddyfs_options){0});
    const char *path = cli.operands[0];
    char *message;
    int error = buddyfs_import(path, &opening, &content.is, prunes ? BUDDYFS_IMPORT_DELETE : 0,
                               &monitor, &message);
    cli_progress_end(&progress);
    if (error && !cli_explain_foreign(path, cli.offset, error))
        cli_error(NULL, "%s", (char *)memory_check(message));
    free(message);
    cli_content_free(&content);
    return error ? EXIT_FAILURE : 0;
}
