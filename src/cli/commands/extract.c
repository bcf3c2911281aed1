/* buddyfs extract: copies files out of an image. */
#include <errno.h>
#include <limits.h>
#include <signal.h>
#include <stdlib.h>

#include "cli/commands.h"
#include "cli/image/diagnosis.h"
#include "cli/image/image.h"
#include "cli/output/monitor.h"
#include "cli/output/output.h"
#include "cli/process/interrupt.h"
#include "fs/volume/salvage.h"
#include "text/number.h"
#include "transfer/host/extractor.h"
#include "transfer/volume/notice.h"
#include "transfer/volume/path.h"
#include "transfer/volume/reader.h"

static const struct cli_command command = {
    .name = "buddyfs extract",
    .usage = "[options] IMAGE DIR [PATH...]",
    .about = "Copy an image's files, or only the PATHs, to the same paths under DIR.\n"
             "From a damaged image, save all that can be read and list the rest.",
    .examples = "buddyfs extract disk.img out\n"
                "buddyfs extract disk.img out /etc /usr/bin/env",
    .reads_snapshots = true,
};

/* Returns the path as the walk will spell it, through no link, or NULL after an error line. */
static char *spell(const struct image *image, const char *given)
{
    struct buffer trail = {0};
    int error = *given ? path_spell(image->fs, given, &trail) : -ENOENT;
    if (!error)
        return trail.data;
    image_error(image, given, error);
    buffer_free(&trail);
    return NULL;
}

struct extraction {
    struct cli_progress progress; /* first, since the monitor passes it on */
    struct interrupt interrupt;
};

static int draw_or_stop(void *arg, const char *task, uint64_t done, uint64_t total)
{
    struct extraction *extraction = arg;
    cli_progress_update(&extraction->progress, task, done, total);
    return interrupt_is_pending(&extraction->interrupt, -1);
}

/* Signals wait for the extractor, so that it leaves no temporary name behind. */
static int extract(struct source *source, const struct cli *cli)
{
    struct extraction extraction;
    struct buddyfs_monitor monitor =
        cli_monitor(&extraction.progress, CLI_PROGRESS_BYTES, cli->quiet);
    monitor.progress = draw_or_stop;
    interrupt_hold(&extraction.interrupt);
    int result = extractor_run(source, cli->operands[0], cli->operands[1], &monitor);
    cli_progress_end(&extraction.progress);
    interrupt_release(&extraction.interrupt);
    return result < 0 ? EXIT_FAILURE : 0;
}

static int open_what_is_left(struct image *image, const struct cli *cli)
{
    struct buddyfs_options options = cli_volume_options(cli, (struct buddyfs_options){0});
    struct buddyfs_error why = {0};
    uint64_t missing = 0;
    *image = (struct image){.path = cli->operands[0]};
    int error = volume_open_to_salvage(image->path, &options, &image->fs, &missing, &why);
    if (missing)
        cli_error(image->path, "warning: truncated: its last %s are missing",
                  number_format_size(missing).text);
    if (!error)
        notice_damage(image->fs, image->path, &cli_plain_monitor);
    return error ? cli_open_error(image->path, cli->offset, error, &why) : 0;
}

int command_extract(int argc, char **argv)
{
    struct cli cli;
    cli_init(&cli, &command, argc, argv);
    cli_expect(&cli, 2, INT_MAX);
    struct image image;
    if (cli.snapshot ? image_open(&image, &cli, (struct buddyfs_options){0})
                     : open_what_is_left(&image, &cli))
        return EXIT_FAILURE;
    signal(SIGXFSZ, SIG_IGN);

    size_t given = (size_t)cli.operand_count - 2, found = 0;
    char **paths = memory_check(calloc(given + 1, sizeof *paths));
    for (size_t i = 0; i < given; i++) {
        paths[found] = spell(&image, cli.operands[2 + i]);
        found += paths[found] != NULL;
    }
    int status = found < given ? EXIT_FAILURE : 0;
    if (given == 0 || found > 0) {
        struct volume_reader_options options = {BUDDYFS_ROOT, .only = given ? (void *)paths : NULL,
                                                .salvage = true};
        struct source *source = memory_check(volume_reader_open(image.fs, image.path, options));
        status |= extract(source, &cli);
        source_close(source);
    }
    for (size_t i = 0; i < found; i++)
        free(paths[i]);
    free(paths);
    return image_close(&image, status);
}
