/* buddyfs dedup: makes the identical files of an image share their blocks. */
#include <inttypes.h>
#include <stdlib.h>

#include "base/arith.h"
#include "cli/commands.h"
#include "cli/image/image.h"
#include "cli/output/json.h"
#include "cli/output/monitor.h"
#include "cli/output/output.h"
#include "fs/volume/overview.h"
#include "text/number.h"

static const struct cli_command command = {
    .name = "buddyfs dedup",
    .usage = "[options] IMAGE",
    .about = "Store identical files once. They stay separate files: a write to one never shows in\n"
             "another. From then on, cp shares blocks too. It is safe to stop at any point.",
    .examples = "buddyfs dedup disk.img\n"
                "buddyfs dedup disk.img && buddyfs resize disk.img min",
    .prints_json = true,
};

struct outcome {
    struct buddyfs_dedup_result result;
    uint64_t freed, saved; /* bytes: by this run, and by all sharing */
};

static int run(const struct image *image, bool quiet, struct outcome *outcome)
{
    struct buddyfs_info before, after;
    struct cli_progress progress;
    uint64_t saved = 0;
    buddyfs_info(image->fs, &before);
    struct buddyfs_monitor monitor = cli_monitor(&progress, CLI_PROGRESS_BYTES, quiet);
    int error = buddyfs_dedup(image->fs, &monitor, &outcome->result);
    cli_progress_end(&progress);
    if (error || (error = volume_saved_blocks(image->fs, &saved)))
        return cli_error(image->path, "%s", image_strerror(error));
    buddyfs_info(image->fs, &after);
    outcome->freed = excess(after.free_blocks, before.free_blocks) * after.block_size;
    outcome->saved = saved * after.block_size;
    return 0;
}

static int show(const char *path, const struct outcome *outcome, bool json)
{
    const struct buddyfs_dedup_result *result = &outcome->result;
    if (json)
        return cli_json_print(
            json_pack("{sI sI sI sI}", "duplicates", (json_int_t)result->duplicates,
                      "damaged_files", (json_int_t)result->damaged, "freed_bytes",
                      (json_int_t)outcome->freed, "saved_bytes", (json_int_t)outcome->saved));
    cli_put_name(stdout, path);
    printf(": %" PRIu64 " duplicate%s, %s freed\n", result->duplicates,
           result->duplicates == 1 ? "" : "s", number_format_size(outcome->freed).text);
    return 0;
}

int command_dedup(int argc, char **argv)
{
    struct cli cli;
    cli_init(&cli, &command, argc, argv);
    cli_expect(&cli, 1, 1);
    struct image image;
    struct outcome outcome = {0};
    if (image_open(&image, &cli, (struct buddyfs_options){.writable = true}) ||
        image_close(&image, run(&image, cli.quiet, &outcome)))
        return EXIT_FAILURE;
    int status = cli.quiet && !cli.json ? 0 : show(image.path, &outcome, cli.json);
    if (!outcome.result.damaged)
        return status;
    return cli_error(image.path,
                     "left out %" PRIu64 " damaged file%s; 'fsck.buddyfs --data' names the damage",
                     outcome.result.damaged, outcome.result.damaged == 1 ? "" : "s");
}
