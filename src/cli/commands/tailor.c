/* buddyfs tailor: fits a scheme to the sizes of some files, and compares it with the stock ones. */
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/args/choices.h"
#include "cli/commands.h"
#include "cli/image/diagnosis.h"
#include "cli/output/json.h"
#include "cli/output/laboratory.h"
#include "cli/output/monitor.h"
#include "cli/output/output.h"
#include "papers/histogram.h"
#include "papers/size_counts.h"
#include "papers/tailor.h"
#include "text/number.h"
#include "transfer/host/reader.h"
#include "transfer/volume/reader.h"

#include "cli/image/transfer.h"
#include "format/format.h"

enum {
    OPTION_BYTES = CLI_LONG_ONLY,
    OPTION_MEMORY,
    OPTION_SEED,
};

static const struct cli_option options[] = {
    {'b', "block-size", "SIZE", "of the volume to be made (default: the image's, or 4k)"},
    {OPTION_BYTES, "bytes", NULL,
     "a histogram's sizes are bytes, not blocks; they also\n"
     "are if any of them has a unit, as in 64k"},
    {OPTION_MEMORY, "memory", "N", "the blocks to simulate (default: to suit the sizes)"},
    {OPTION_SEED, "seed", "N", "for the random numbers (default 1)"},
    {0},
};

static const struct cli_command command = {
    .name = "buddyfs tailor",
    .usage = "[options] DIR|IMAGE|HISTOGRAM",
    .about = "Search for the class sizes that suit some files best, print them as a value for\n"
             "--scheme, and show their simulated fragmentation beside the stock schemes'.\n"
             "A histogram has a size and its weight on each line; - is standard input.\n"
             "With -q, only the value is printed.",
    .options = options,
    .examples =
        "buddyfs tailor /usr/share\n"
        "printf '12 50\\n80 30\\n132 20\\n' | buddyfs tailor -\n"
        "mkbuddyfs --fit round --scheme \"$(buddyfs tailor -q photos)\" -d photos photos.img",
    .prints_json = true,
};

struct tailoring {
    struct cli cli;
    const char *path;
    bool in_bytes;
    struct cli_progress progress;
    struct buddyfs_monitor monitor;
    struct size_counts counts;
    double giants;
    struct sim_config config;
    char value[BUDDY_MAX_CLASSES * sizeof "32768," + sizeof "sizes="];
    struct report report;
};

static void parse_arguments(struct tailoring *job, int argc, char **argv)
{
    struct cli *cli = &job->cli;
    cli_init(cli, &command, argc, argv);
    for (int key; (key = cli_next(cli));) {
        if (key == 'b')
            job->counts.block_size = cli_block_size(cli, cli->value);
        else if (key == OPTION_MEMORY)
            job->config.allocator.length = cli_report_memory(cli);
        else if (key == OPTION_SEED)
            job->config.seed = cli_whole(cli, cli->value, 0, INT64_MAX);
        job->in_bytes |= key == OPTION_BYTES;
    }
    cli_expect(cli, 1, 1);
    job->path = cli->operands[0];
}

static int count_histogram(struct tailoring *job)
{
    struct histogram histogram = {0};
    int error = histogram_read_file(&histogram, job->path);
    job->in_bytes |= histogram.is_in_bytes;
    if (!error)
        error = size_counts_add_histogram(&job->counts, &histogram.requests, job->in_bytes);
    requests_free(&histogram.requests);
    if (error == -EILSEQ || error == -EFBIG)
        return cli_error(job->path, "neither a directory, a BuddyFS image nor a histogram in text");
    return error ? cli_error(job->path, "%s", *histogram.why ? histogram.why : strerror(-error))
                 : 0;
}

/* Closes the source. */
static int count_tree(struct tailoring *job, struct source *source)
{
    const struct file_entry *entry = &source->entry;
    int status = 0;
    uint64_t files = 0;
    job->in_bytes = true;
    for (enum source_event step; status == 0 && (step = source_next(source)) != SOURCE_END;) {
        if (step == SOURCE_FAILED) {
            status = cli_source_error(source);
        } else if (S_ISREG(entry->stat.mode) && !entry->link) {
            cli_progress_update(&job->progress, "Files", ++files, 0);
            if (size_counts_add_file(&job->counts, entry->stat.size))
                status = cli_error(job->path, "%s", strerror(ENOMEM));
        }
    }
    source_close(source);
    return status;
}

/* Closes the volume. */
static int count_volume(struct tailoring *job, struct buddyfs *fs)
{
    struct volume_reader_options whole = {.root = BUDDYFS_ROOT};
    int status = count_tree(job, memory_check(volume_reader_open(fs, job->path, whole)));
    buddyfs_close(fs);
    return status;
}

static int count_source(struct tailoring *job)
{
    struct stat status = {0};
    if (strcmp(job->path, "-") != 0 && stat(job->path, &status) != 0)
        return cli_error(job->path, "%s", strerror(errno));

    struct buddyfs *fs = NULL;
    struct buddyfs_info info = {.block_size = BLOCK_SIZE_DEFAULT};
    if (S_ISREG(status.st_mode) || S_ISBLK(status.st_mode)) {
        struct buddyfs_error why;
        struct buddyfs_options opening = cli_volume_options(&job->cli, (struct buddyfs_options){0});
        int error = buddyfs_open(job->path, &opening, &fs, &why);
        if (error && (error != -EMEDIUMTYPE || job->cli.offset != 0))
            return cli_open_error(job->path, job->cli.offset, error, &why);
    }
    if (fs)
        buddyfs_info(fs, &info);
    if (job->counts.block_size == 0)
        job->counts.block_size = info.block_size;
    if (fs)
        return count_volume(job, fs);
    if (S_ISDIR(status.st_mode))
        return count_tree(
            job, memory_check(host_reader_open(job->path, NULL,
                                               &(struct host_reader_options){.follow = true})));
    return count_histogram(job);
}

static int count_files(struct tailoring *job)
{
    cli_progress_start(&job->progress, CLI_PROGRESS_ITEMS, job->cli.quiet);
    int status = count_source(job);
    cli_progress_end(&job->progress);
    if (status != 0 || job->counts.requests.count > 0)
        return status;
    if (job->counts.too_large == 0)
        return cli_error(job->path, "no file here takes a block, so any scheme will do");
    return cli_error(
        job->path, "every size is above the largest class, %d blocks; %s", TAILOR_MAX_SIZE,
        job->in_bytes ? "try a larger --block-size" : "if they are bytes, add --bytes");
}

static int search_and_compare(struct tailoring *job)
{
    struct sim_config *config = &job->config;
    job->giants = tailor_trim(&job->counts.requests);
    config->requests = &job->counts.requests;
    if (config->allocator.length == 0)
        config->allocator.length = tailor_memory(config->requests);

    struct tailor_result result;
    job->monitor = cli_monitor(&job->progress, CLI_PROGRESS_ITEMS, job->cli.quiet);
    config->monitor = &job->monitor;
    int error = tailor_run(config, &result);
    cli_progress_end(&job->progress);

    if (!error)
        error = sim_report(&job->report, "tailored", &result.tailored);
    for (unsigned i = 0; !error && i < SIM_STOCK_SCHEMES; i++)
        error = sim_report(&job->report, sim_schemes[i], &result.stock[i]);
    if (error)
        return cli_error(job->path, "%s", sim_strerror(error));
    buddy_scheme_format(&result.scheme, job->value, sizeof job->value);
    return 0;
}

static int print_json(const struct tailoring *job)
{
    const struct size_counts *counts = &job->counts;
    json_t *object = json_pack(
        "{ss sI sI sI sf sf sf sf}", "scheme", job->value, "block_size",
        (json_int_t)counts->block_size, "memory", (json_int_t)job->config.allocator.length, "seed",
        (json_int_t)job->config.seed, "mean_request", requests_mean(&counts->requests), "counted",
        requests_weight(&counts->requests), "blockless", counts->blockless, "too_large",
        counts->too_large + job->giants);
    return cli_json_print(cli_report_json(&job->report, object));
}

static void print_text(const struct tailoring *job)
{
    const struct size_counts *counts = &job->counts;
    printf("Files: %.10g, with a mean of %.1f blocks", requests_weight(&counts->requests),
           requests_mean(&counts->requests));
    if (job->in_bytes)
        printf(" of %s", number_format_size(counts->block_size).text);
    printf(", simulated in %" PRIu64 " blocks\n", job->config.allocator.length);
    if (counts->blockless > 0)
        printf("Left out: %.10g that are too small to take a block\n", counts->blockless);
    if (counts->too_large + job->giants > 0)
        printf("Left out: %.10g of more than %" PRIu64
               " blocks, too large or too rare to tailor for\n",
               counts->too_large + job->giants, requests_largest(&counts->requests));
    if (counts->too_large > 0 && !job->in_bytes)
        puts("If the histogram's sizes are bytes, add --bytes.");
    cli_report_print(&job->report, false);
    printf("\n--scheme %s\n", job->value);
}

int command_tailor(int argc, char **argv)
{
    struct tailoring job = {.config.seed = 1};
    parse_arguments(&job, argc, argv);
    int status = count_files(&job);
    if (status == 0)
        status = search_and_compare(&job);
    if (status == 0 && job.cli.json)
        status = print_json(&job);
    else if (status == 0 && job.cli.quiet)
        puts(job.value);
    else if (status == 0)
        print_text(&job);
    report_free(&job.report);
    requests_free(&job.counts.requests);
    return status;
}
