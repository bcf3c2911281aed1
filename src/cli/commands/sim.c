/* buddyfs sim: runs the allocator in overflow, as a queue, or through a paper's experiments. */
#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "cli/args/choices.h"
#include "cli/commands.h"
#include "cli/image/diagnosis.h"
#include "cli/output/json.h"
#include "cli/output/laboratory.h"
#include "cli/output/monitor.h"
#include "cli/output/output.h"
#include "papers/histogram.h"
#include "papers/paper.h"
#include "papers/queue.h"
#include "text/html.h"
#include "text/number.h"
#include "text/rules.h"

enum {
    OPTION_REQUESTS = CLI_LONG_ONLY,
    OPTION_RHO,
    OPTION_PAPER,
    OPTION_SCHEME,
    OPTION_COALESCE,
    OPTION_INDEX,
    OPTION_MEMORY,
    OPTION_COUNT,
    OPTION_ARRIVALS,
    OPTION_LIFETIMES,
    OPTION_BATCH,
    OPTION_SEED,
    OPTION_JSON,
    OPTION_HTML,
};

#define GIVEN(key) (1U << ((key)-CLI_LONG_ONLY))
#define MODES (GIVEN(OPTION_REQUESTS) | GIVEN(OPTION_RHO) | GIVEN(OPTION_PAPER))
#define FOR_ALL (GIVEN(OPTION_SEED) | GIVEN(OPTION_JSON) | GIVEN(OPTION_HTML))
#define QUEUE_ONLY (GIVEN(OPTION_ARRIVALS) | GIVEN(OPTION_LIFETIMES) | GIVEN(OPTION_BATCH))

#define MAX_SCHEMES 16
#define PAPER_MEMORY 1000

static const struct cli_option options[] = {
    {OPTION_REQUESTS, "requests", "SIZES",
     "maryland, cp67, byu, uniform=M, exponential=MEAN[,MAX]\n"
     "or a file with a size and its weight on each line"},
    {OPTION_RHO, "rho", "X[,X...]", "requests a lifetime for each class, smallest first"},
    {OPTION_PAPER, "paper", "NAME",
     "peterson-norman, barkley-lee, purdom-stigler,\nchallab-roberts or abdullah-younis"},
    {OPTION_SCHEME, "scheme", "S",
     "binary, fibonacci, f2, weighted, variant, k=N, sizes=...\n"
     "or parts=...; with --requests it may repeat, and the\n"
     "default is the first five",
     .repeats = true},
    {OPTION_COALESCE, "coalesce", "POLICY", "eager (default), watermark[=LAZY,SPEEDUP] or delay2"},
    {OPTION_INDEX, "index", "INDEX", "how a buddy is found: bitmap (default), tree or list"},
    {OPTION_MEMORY, "memory", "N", "the units to manage (default: to suit the requests)"},
    {OPTION_COUNT, "count", "N", "about how many requests to measure (default 1000000)"},
    {OPTION_ARRIVALS, "arrivals", "LAW", "with --rho: poisson (default), fixed, uniform or bursty"},
    {OPTION_LIFETIMES, "lifetimes", "LAW",
     "with --rho: exponential (default), fixed, uniform\nor bursty"},
    {OPTION_BATCH, "batch", "N", "with --rho: requests that arrive together (default 1)"},
    {OPTION_SEED, "seed", "N", "for the random numbers (default 1)"},
    {OPTION_JSON, "json", NULL, "print JSON"},
    {OPTION_HTML, "html", "FILE", "also write the report, with its charts, as a web page"},
    {0},
};

static const struct cli_command command = {
    .name = "buddyfs sim",
    .usage = "[--scheme S] --requests SIZES [--memory N] [options]\n"
             "[--scheme S] --rho X[,X...] [options]\n"
             "--paper NAME [--json] [--html FILE]",
    .about = "Simulate a buddy system, with the allocator that the filesystem uses.\n"
             "--requests keeps the memory full and measures fragmentation. --rho sends requests\n"
             "at random times and measures each level. --paper repeats a paper's experiments.",
    .options = options,
    .examples = "buddyfs sim --scheme fibonacci --requests maryland --memory 1000\n"
                "buddyfs sim --requests uniform=500 --memory 10000 --json\n"
                "buddyfs sim --rho 7,3 --arrivals bursty --coalesce delay2\n"
                "buddyfs sim --paper peterson-norman --html curves.html",
};

/* These follow enum buddy_index and enum queue_law. */
static const char *const index_names[] = {"bitmap", "tree", "list", NULL};
static const char *const arrival_names[] = {"poisson", "fixed", "uniform", "bursty", NULL};
static const char *const lifetime_names[] = {"exponential", "fixed", "uniform", "bursty", NULL};

static const char *const paper_names[] = {"peterson-norman", "barkley-lee",     "purdom-stigler",
                                          "challab-roberts", "abdullah-younis", NULL};
static int (*const papers[])(struct paper_run *run) = {
    paper_peterson_norman, paper_barkley_lee,     paper_purdom_stigler,
    paper_challab_roberts, paper_abdullah_younis,
};

struct simulation {
    struct cli cli;
    unsigned given;
    const char *sizes, *html;
    int paper;
    const char *schemes[MAX_SCHEMES];
    unsigned scheme_count;
    double rho[QUEUE_MAX_STREAMS];
    unsigned classes;
    struct queue_config config; /* the other modes use what they have in common with this one */
    struct report report;
    char title[160];
    json_t *json;     /* what was run; the report's tables are added to it */
    char *parameters; /* the same in a line */
};

/* Arguments */

static void parse_scheme(struct simulation *job)
{
    job->config.allocator.scheme = cli_scheme(&job->cli, job->cli.value);
    if (job->scheme_count == MAX_SCHEMES)
        cli_usage_error(&job->cli, "give it at most %d times", MAX_SCHEMES);
    job->schemes[job->scheme_count++] = job->cli.value;
}

static void parse_rho(struct simulation *job)
{
    double sum = 0;
    job->classes = 0;
    for (char *rest = (char *)job->cli.value; rest;) {
        if (job->classes == QUEUE_MAX_STREAMS)
            cli_usage_error(&job->cli, "give at most %d loads", QUEUE_MAX_STREAMS);
        sum += job->rho[job->classes++] = cli_real(&job->cli, strsep(&rest, ","), 0, 1e6);
    }
    if (sum < 1e-3)
        cli_usage_error(&job->cli, "the loads must add up to at least 0.001");
}

static void parse_option(struct simulation *job, int key)
{
    const struct cli *cli = &job->cli;
    struct queue_config *config = &job->config;
    job->given |= GIVEN(key);
    if (key == OPTION_REQUESTS)
        job->sizes = cli->value;
    else if (key == OPTION_RHO)
        parse_rho(job);
    else if (key == OPTION_PAPER)
        job->paper = cli_choice(cli, cli->value, paper_names);
    else if (key == OPTION_SCHEME)
        parse_scheme(job);
    else if (key == OPTION_COALESCE)
        config->allocator.policy = cli_policy(cli, cli->value);
    else if (key == OPTION_INDEX)
        config->allocator.index = (enum buddy_index)cli_choice(cli, cli->value, index_names);
    else if (key == OPTION_MEMORY)
        config->allocator.length = cli_report_memory(cli);
    else if (key == OPTION_COUNT)
        config->requests = cli_whole(cli, cli->value, 100, 1000000000000);
    else if (key == OPTION_ARRIVALS)
        config->arrivals = (enum queue_law)cli_choice(cli, cli->value, arrival_names);
    else if (key == OPTION_LIFETIMES)
        config->lifetimes = (enum queue_law)cli_choice(cli, cli->value, lifetime_names);
    else if (key == OPTION_BATCH)
        config->batch = (unsigned)cli_whole(cli, cli->value, 1, 1000);
    else if (key == OPTION_SEED)
        config->seed = cli_whole(cli, cli->value, 0, INT64_MAX);
    else if (key == OPTION_HTML)
        job->html = cli->value;
}

/* An option that a mode would ignore is refused, lest its result be taken for something else. */
static void check_combination(const struct simulation *job)
{
    unsigned mode = job->given & MODES;
    if (mode == 0 || (mode & (mode - 1)))
        cli_usage_error(&job->cli, "give one of --requests, --rho and --paper");
    unsigned foreign = mode == GIVEN(OPTION_PAPER)      ? ~(MODES | FOR_ALL)
                       : mode == GIVEN(OPTION_REQUESTS) ? QUEUE_ONLY
                                                        : 0;
    if (job->given & foreign)
        cli_usage_error(&job->cli, "--%s does not go with --%s",
                        options[__builtin_ctz(job->given & foreign)].name,
                        options[__builtin_ctz(mode)].name);
    if (mode == GIVEN(OPTION_RHO) && job->scheme_count > 1)
        cli_usage_error(&job->cli, "--rho takes one --scheme");
    if (job->html && strcmp(job->html, "-") == 0 && job->given & GIVEN(OPTION_JSON))
        cli_usage_error(&job->cli, "--json and '--html -' cannot share the standard output");
}

/* --requests */

static int add_exponential(const struct simulation *job, struct requests *requests,
                           const char *parameters)
{
    char text[64];
    snprintf(text, sizeof text, "%.*s", (int)strcspn(parameters, ","), parameters);
    double mean = cli_real(&job->cli, text, 0.1, 1e8);
    const char *comma = strchr(parameters, ',');
    /* Uncut, the tail would outgrow any memory. Half of a memory fits in a root of any scheme. */
    uint64_t memory = job->config.allocator.length;
    uint64_t most = comma    ? cli_whole(&job->cli, comma + 1, 1, BUDDY_MAX_LENGTH)
                    : memory ? MIN((uint64_t)(10 * mean), howmany(memory, 2))
                             : (uint64_t)(10 * mean);
    return requests_add_exponential(requests, mean, most);
}

static int load_requests(struct simulation *job, struct histogram *histogram)
{
    struct requests *requests = &histogram->requests;
    const char *sizes = job->sizes;
    int error = requests_add_measured(requests, sizes);
    if (error == 0 && job->config.allocator.length == 0)
        job->config.allocator.length = PAPER_MEMORY;
    if (strncmp(sizes, "uniform=", 8) == 0)
        error = requests_add(requests, 1, cli_whole(&job->cli, sizes + 8, 1, BUDDY_MAX_LENGTH), 1);
    else if (strncmp(sizes, "exponential=", 12) == 0)
        error = add_exponential(job, requests, sizes + 12);
    else if (error == -ENOENT)
        error = histogram_read_file(histogram, sizes);

    if (error == -ENOENT)
        return cli_error(sizes, "no such file; --requests takes maryland, cp67, byu, uniform=M, "
                                "exponential=MEAN or a histogram file");
    return error ? cli_error(sizes, "%s", *histogram->why ? histogram->why : strerror(-error)) : 0;
}

static int compare_schemes(struct simulation *job, const struct requests *requests)
{
    struct sim_config config = {job->config.allocator, requests, job->config.seed,
                                .monitor = job->config.monitor};
    const char *const *schemes = job->scheme_count ? job->schemes : sim_schemes;
    unsigned count = job->scheme_count ? job->scheme_count : SIM_STOCK_SCHEMES;
    for (unsigned i = 0; i < count; i++) {
        struct sim_result result;
        int error = sim_run_scheme(&config, schemes[i], job->config.requests, &result);
        if (error == -EMSGSIZE)
            return cli_error(job->sizes,
                             "a request of %" PRIu64 " never fits, as the largest block of %s is "
                             "%" PRIu64 " here; give more --memory or larger classes",
                             requests_largest(requests), schemes[i],
                             sim_largest_request(&config.allocator));
        if (error || (error = sim_report(&job->report, schemes[i], &result)))
            return cli_error(job->sizes, "%s", sim_strerror(error));
    }
    return 0;
}

static int run_overflow(struct simulation *job)
{
    struct histogram histogram = {0};
    const struct requests *requests = &histogram.requests;
    uint64_t *memory = &job->config.allocator.length;
    int status = load_requests(job, &histogram);
    if (status == 0 && *memory == 0)
        *memory = MAX(10 * MIN(requests_largest(requests), BUDDY_MAX_LENGTH), PAPER_MEMORY);
    if (status == 0)
        status = compare_schemes(job, requests);
    if (status == 0) {
        snprintf(job->title, sizeof job->title,
                 "Requests of up to %" PRIu64
                 " units, with a mean of %.2f, in a memory of %" PRIu64,
                 requests_largest(requests), requests_mean(requests), *memory);
        job->json = json_pack("{sf sI}", "mean_request", requests_mean(requests), "memory",
                              (json_int_t)*memory);
        cli_json_set_name(job->json, "requests", job->sizes);
    }
    requests_free(&histogram.requests);
    return status;
}

/* --rho */

static int run_queue(struct simulation *job)
{
    struct queue_config *config = &job->config;
    const struct buddy_scheme *scheme = &config->allocator.scheme;
    const char *name = job->scheme_count ? job->schemes[0] : "binary";
    if (buddy_scheme_parse(&config->allocator.scheme, name, NULL, 0) ||
        job->classes > scheme->classes)
        return cli_error("--rho", "the scheme has only %u classes", scheme->classes);

    for (unsigned i = 0; i < job->classes; i++) {
        if (job->rho[i] > 0)
            config->streams[config->stream_count++] =
                (struct queue_stream){scheme->size[i], 1 / job->rho[i], 1};
    }
    if (config->allocator.length == 0)
        config->allocator.length = queue_ample_memory(config);

    struct queue_result result;
    int error = queue_run(config, &result);
    if (error || (error = queue_report(&job->report, name, config, &result)))
        return cli_error("--rho", "%s", sim_strerror(error));
    snprintf(job->title, sizeof job->title, "Arrivals %s, lifetimes %s, in a memory of %" PRIu64,
             arrival_names[config->arrivals], lifetime_names[config->lifetimes],
             config->allocator.length);
    job->json = json_pack("{ss ss sI}", "arrivals", arrival_names[config->arrivals], "lifetimes",
                          lifetime_names[config->lifetimes], "memory",
                          (json_int_t)config->allocator.length);
    return 0;
}

/* --paper */

static int run_paper(struct simulation *job)
{
    struct paper_run run = {job->config.seed, job->html != NULL, job->config.monitor};
    int error = papers[job->paper](&run);
    job->report = run.report;
    job->json = json_pack("{ss}", "paper", paper_names[job->paper]);
    return error ? cli_error(paper_names[job->paper], "%s", sim_strerror(error)) : 0;
}

/* Output */

static json_t *queue_parameters(const struct simulation *job)
{
    json_t *rho = json_array();
    for (unsigned i = 0; i < job->classes; i++)
        json_array_append_new(rho, json_real(job->rho[i]));
    return json_pack("{so sI}", "rho", rho, "batch", (json_int_t)MAX(job->config.batch, 1));
}

static void note_parameters(struct simulation *job)
{
    const struct queue_config *config = &job->config;
    char policy[sizeof((struct rules_text){0}.coalesce)];
    buddy_policy_format(&config->allocator.policy, policy, sizeof policy);
    cli_json_set_count(job->json, "seed", config->seed);
    if (!(job->given & GIVEN(OPTION_PAPER)))
        json_object_update_new(
            job->json, json_pack("{sI ss ss}", "count", (json_int_t)config->requests, "coalesce",
                                 policy, "index", index_names[config->allocator.index]));
    if (job->classes)
        json_object_update_new(job->json, queue_parameters(job));
    job->parameters = cli_report_parameters(job->json);
}

static int write_html(const struct simulation *job)
{
    FILE *file = cli_file_create(job->html);
    if (!file)
        return EXIT_FAILURE;
    html_begin(file, job->report.title, NULL);
    int error = report_write_html(&job->report, file);
    html_element(file, "p", job->parameters);
    html_end(file);
    int status = cli_file_close(file, job->html);
    return error ? cli_error(job->html, "%s", strerror(-error)) : status;
}

/* The figures of a lone scheme stand at the top level. */
static int print_json(const struct simulation *job)
{
    json_t *object = json_incref(job->json);
    object = cli_report_json(&job->report, object);
    json_t *schemes = json_object_get(object, "schemes");
    if (json_array_size(schemes) == 1 &&
        json_object_update(object, json_array_get(schemes, 0)) == 0)
        json_object_del(object, "schemes");
    return cli_json_print(object);
}

static int show(const struct simulation *job)
{
    if (job->html) {
        int status = write_html(job);
        if (status != 0 || strcmp(job->html, "-") == 0)
            return status;
    }
    if (job->given & GIVEN(OPTION_JSON))
        return print_json(job);
    cli_report_print(&job->report, job->cli.quiet);
    if (!job->cli.quiet)
        printf("\n%s\n", job->parameters);
    return 0;
}

int command_sim(int argc, char **argv)
{
    struct simulation job = {.config = {.requests = SIM_DEFAULT_REQUESTS, .seed = 1}};
    cli_init(&job.cli, &command, argc, argv);
    for (int key; (key = cli_next(&job.cli));)
        parse_option(&job, key);
    cli_expect(&job.cli, 0, 0);
    check_combination(&job);

    struct cli_progress progress;
    struct buddyfs_monitor monitor = cli_monitor(&progress, CLI_PROGRESS_ITEMS, job.cli.quiet);
    job.config.monitor = &monitor;
    job.report.title = job.title;
    int status = job.sizes ? run_overflow(&job) : job.classes ? run_queue(&job) : run_paper(&job);
    cli_progress_end(&progress);

    if (status == 0) {
        note_parameters(&job);
        status = show(&job);
    }
    free(job.parameters);
    json_decref(job.json);
    report_free(&job.report);
    return status;
}
