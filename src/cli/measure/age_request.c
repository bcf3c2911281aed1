/* Reads and checks the options of buddyfs age. */
#include "cli/measure/age_request.h"

#include "base/arith.h"
#include "cli/args/choices.h"
#include "cli/measure/scan.h"
#include "papers/sim.h"

enum {
    OPTION_SIZES_FROM = CLI_LONG_ONLY,
    OPTION_REPO,
    OPTION_CHECKOUTS,
    OPTION_STEP,
    OPTION_DEDUP,
    OPTION_FILL,
    OPTION_TURNS,
    OPTION_SEED,
    OPTION_SCHEME,
    OPTION_COALESCE,
    OPTION_FIT,
    OPTION_COMPARE,
    OPTION_RECORD,
    OPTION_FRESH,
    OPTION_CSV,
    OPTION_HTML,
};

static const struct cli_option options[] = {
    {'w', "workload", "NAME",
     "churn, logs, many-logs, streams, mail, build, sizes,\ntorrent, segments, backwards, vm-disk, "
     "databases,\nclones or git"},
    {'t', "trace", "FILE", "replay a text trace instead; - is standard input"},
    {OPTION_SIZES_FROM, "sizes-from", "DIR|IMAGE", "the tree that the workload 'sizes' draws from"},
    {OPTION_REPO, "repo", "DIR", "the repository whose history the workload 'git' follows"},
    {OPTION_CHECKOUTS, "checkouts", "N", "how many of its commits to check out (default 100)"},
    {OPTION_STEP, "step", "N", "commits between two of them (default: to span them all)"},
    {'s', "size", "SIZE", "capacity to age (default: an image's room, else 1G)"},
    {OPTION_FILL, "fill", "SHARE", "live data, as a share of the capacity (default 0.8)"},
    {OPTION_TURNS, "turns", "N", "how many times the capacity is written (default 4)"},
    {OPTION_SEED, "seed", "N", "the workload's seed (default 1)"},
    {'z', "compress", "METHOD",
     "write compressible files, and compress them with\nzstd[:LEVEL] or zlib[:LEVEL]"},
    {OPTION_DEDUP, "dedup", NULL, "let copies share their blocks"},
    {'b', "block-size", "SIZE", "of the volume in memory"},
    {OPTION_SCHEME, "scheme", "S", "its scheme, as for mkbuddyfs", .repeats = true},
    {OPTION_COALESCE, "coalesce", "POLICY", "its coalescing: eager, watermark or delay2",
     .repeats = true},
    {OPTION_FIT, "fit", "RULE", "its fit rule: exact, round or pieces=T", .repeats = true},
    {OPTION_COMPARE, "compare", NULL,
     "run each combination of those three, which may be\nrepeated; for one not given, try all"},
    {OPTION_RECORD, "record", "FILE", "write the operations as a trace"},
    {OPTION_FRESH, "fresh", "DIR", CLI_FRESH_HELP},
    {OPTION_CSV, "csv", NULL, "print a CSV row for each run"},
    {OPTION_HTML, "html", "FILE", "write a page with the map and curves over time"},
    {0},
};

static const struct cli_command command = {
    "buddyfs age",
    "--workload NAME [options] [IMAGE|DIR]\n--trace FILE [options] [IMAGE|DIR]",
    "Age a filesystem with a seeded workload or a trace, and measure its fragmentation.\n"
    "Without IMAGE or DIR it ages a new volume in memory. If the target is not empty,\n"
    "it works in a new folder there and leaves the other files alone.",
    options,
    "buddyfs age --workload logs --html logs.html\n"
    "buddyfs age --workload churn --size 256M --compare\n"
    "buddyfs age --workload sizes --sizes-from /usr/share disk.img\n"
    "buddyfs age --workload git --repo ~/src/linux --size 4G\n"
    "buddyfs age --trace day.trace /mnt/xfs",
    .prints_json = true,
};

static size_t next_choice(const struct cli *cli, size_t *count)
{
    if (*count == AGE_CHOICES_MOST)
        cli_usage_error(cli, "may be given at most %d times", AGE_CHOICES_MOST);
    return (*count)++;
}

static void add_choice(struct age_request *request, int key, const char *text)
{
    const struct cli *cli = &request->cli;
    if (key == OPTION_SCHEME)
        request->schemes[next_choice(cli, &request->scheme_count)] = cli_scheme(cli, text);
    else if (key == OPTION_COALESCE)
        request->policies[next_choice(cli, &request->policy_count)] = cli_policy(cli, text);
    else
        cli_fit(cli, text, &request->fits[next_choice(cli, &request->fit_count)]);
}

/* Where `count` is 0, offers the choices that the papers compare, the default first. */
static void add_all_choices(struct age_request *request, int key, size_t count,
                            const char *const *choices)
{
    for (; count == 0 && *choices; choices++)
        add_choice(request, key, *choices);
}

/* Returns whether the option only means something for a seeded workload. */
static bool take_workload_option(struct age_request *request, int key)
{
    const struct cli *cli = &request->cli;
    struct workload *workload = &request->workload;
    if (key == OPTION_SIZES_FROM)
        request->sizes_from = cli->value;
    else if (key == OPTION_FILL)
        workload->fill = cli_fraction(cli, cli->value);
    else if (key == OPTION_TURNS)
        workload->turns = cli_real(cli, cli->value, 0.001, 10000);
    else if (key == OPTION_SEED)
        workload->seed = cli_whole(cli, cli->value, 0, INT64_MAX);
    else
        return false;
    if (workload->fill < 0.01)
        cli_usage_error(cli, "give a share from 0.01 to 1");
    return true;
}

/* Returns whether the option only means something for the workload 'git'. */
static bool take_history_option(struct age_request *request, int key)
{
    const struct cli *cli = &request->cli;
    if (key == OPTION_REPO)
        request->history.repository = cli->value;
    else if (key == OPTION_CHECKOUTS)
        request->history.checkouts = cli_whole(cli, cli->value, 1, INT32_MAX);
    else if (key == OPTION_STEP)
        request->history.step = cli_whole(cli, cli->value, 1, INT32_MAX);
    else
        return false;
    return true;
}

static void take_option(struct age_request *request, int key)
{
    const struct cli *cli = &request->cli;
    request->compare |= key == OPTION_COMPARE;
    request->csv |= key == OPTION_CSV;
    request->dedup |= key == OPTION_DEDUP;
    if (key == 't')
        request->trace = cli->value;
    else if (key == 'z')
        request->codec = cli_compression(cli, cli->value);
    else if (key == OPTION_RECORD)
        request->record = cli->value;
    else if (key == OPTION_FRESH)
        request->fresh = cli_fresh_place(cli, cli->value);
    else if (key == OPTION_HTML)
        request->html = cli->value;
    else if (key == 'b')
        request->block_size = cli_block_size(cli, cli->value);
    else if (key == OPTION_SCHEME || key == OPTION_COALESCE || key == OPTION_FIT)
        add_choice(request, key, cli->value);
    if (key != 's')
        return;
    request->workload.capacity = cli_size(cli, cli->value);
    if (request->workload.capacity < WORKLOAD_CAPACITY_LEAST ||
        request->workload.capacity > WORKLOAD_CAPACITY_MOST)
        cli_usage_error(cli, "give a size from 1M to 16T");
}

static bool is_stdout(const char *path)
{
    return path && strcmp(path, "-") == 0;
}

bool age_request_takes_stdout(const struct age_request *request)
{
    return is_stdout(request->html) || is_stdout(request->record);
}

static void check_combination(const struct age_request *request)
{
    const struct cli *cli = &request->cli;
    size_t choices = request->scheme_count + request->policy_count + request->fit_count;
    if (request->target && (request->compare || choices || request->block_size))
        cli_usage_error(cli, "--compare, --scheme, --coalesce, --fit and --block-size make volumes "
                             "in memory; leave them or the IMAGE or DIR out");
    if (request->dedup && request->target && cli_is_directory(request->target))
        cli_usage_error(
            cli,
            "a mounted filesystem decides itself whether copies share blocks; leave --dedup out");
    if (!request->compare && age_request_runs(request) > 1)
        cli_usage_error(cli, "several schemes, policies or fit rules need --compare");
    if (request->compare && (request->record || request->fresh))
        cli_usage_error(cli, "--record and --fresh take a single run; leave --compare out");
    if ((request->workload.kind == WORKLOAD_SIZES) != (request->sizes_from != NULL))
        cli_usage_error(cli, "--workload sizes and --sizes-from go together");
    if (cli->json + request->csv + is_stdout(request->html) + is_stdout(request->record) > 1)
        cli_usage_error(cli, "choose one of --json, --csv, '--html -' and '--record -'");
    const char *inputs[] = {request->target, request->trace, request->sizes_from};
    for (size_t i = 0; i < sizeof inputs / sizeof *inputs; i++) {
        cli_protect_input(cli, request->html, inputs[i]);
        cli_protect_input(cli, request->record, inputs[i]);
    }
}

void age_request_parse(struct age_request *request, int argc, char **argv)
{
    struct cli *cli = &request->cli;
    bool named = false, shaped = false, has_history = false;
    request->workload = (struct workload){.fill = 0.8, .turns = 4, .seed = 1};
    request->history.checkouts = 100;
    cli_init(cli, &command, argc, argv);
    for (int key; (key = cli_next(cli));) {
        named |= key == 'w';
        if (key == 'w')
            request->workload.kind =
                (enum workload_kind)cli_choice(cli, cli->value, workload_names);
        else if (take_workload_option(request, key))
            shaped = true;
        else if (take_history_option(request, key))
            has_history = true;
        else
            take_option(request, key);
    }
    cli_expect(cli, 0, 1);
    request->target = cli->operands[0];
    if (request->trace && (named || shaped))
        cli_usage_error(cli,
                        "--trace takes no --workload, --sizes-from, --fill, --turns or --seed");
    if (!request->trace && !named)
        cli_usage_error(cli, "missing --workload NAME or --trace FILE");
    bool is_git = request->workload.kind == WORKLOAD_GIT;
    if (is_git && (shaped || !request->history.repository))
        cli_usage_error(cli, "--workload git needs --repo DIR, and takes no --sizes-from, --fill, "
                             "--turns or --seed");
    if (has_history && !is_git)
        cli_usage_error(cli, "--repo, --checkouts and --step are for --workload git");
    check_combination(request);
    if (!request->compare)
        return;
    add_all_choices(request, OPTION_SCHEME, request->scheme_count, sim_schemes);
    add_all_choices(request, OPTION_COALESCE, request->policy_count,
                    (const char *[]){"delay2", "watermark", "eager", NULL});
    add_all_choices(request, OPTION_FIT, request->fit_count,
                    (const char *[]){"exact", "round", "pieces=3", NULL});
}

size_t age_request_runs(const struct age_request *request)
{
    return (size_t)(max64(request->scheme_count, 1) * max64(request->policy_count, 1) *
                    max64(request->fit_count, 1));
}

struct buddyfs_format age_request_format(const struct age_request *request, size_t run,
                                         unsigned *changes)
{
    size_t policies = request->policy_count ? request->policy_count : 1;
    size_t schemes = request->scheme_count ? request->scheme_count : 1;
    size_t policy = run % policies, scheme = run / policies % schemes,
           fit = run / policies / schemes;
    struct buddyfs_format format = request->fits[fit];
    format.size = request->workload.capacity;
    format.block_size = request->block_size;
    format.scheme = request->scheme_count ? &request->schemes[scheme] : NULL;
    format.policy = request->policy_count ? &request->policies[policy] : NULL;
    *changes = (unsigned)((policy > 0) + (scheme > 0) + (fit > 0));
    return format;
}
