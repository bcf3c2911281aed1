/* buddyfs age: runs a workload or a trace on one target, or on many volumes to compare them. */
#include <errno.h>
#include <math.h>
#include <sys/statvfs.h>

#include "cli/commands.h"
#include "cli/image/diagnosis.h"
#include "cli/image/image.h"
#include "cli/measure/age_request.h"
#include "cli/measure/report.h"
#include "cli/measure/scan.h"
#include "cli/output/json.h"
#include "cli/output/laboratory.h"
#include "cli/output/monitor.h"
#include "cli/output/output.h"

struct run_label {
    struct rules_text rules;
    char name[sizeof(struct rules_text)];
};

struct aging {
    struct age_request request;
    struct trace trace;
    struct scan sizes;
    struct age_plan plan;
    struct cli_progress progress;
    struct buddyfs_monitor monitor;
    size_t run, runs;

    struct age_result first;
    struct run_label *labels;      /* one for each run */
    struct frag_report report;     /* of the first run, and the curves of others */
    struct frag_report comparison; /* a row for each run */
    json_t *parameters;            /* all that it takes to repeat it */
    char *parameters_line;
};

static void check_memory(int error)
{
    if (error)
        memory_check(NULL);
}

static const char *workload_name(const struct age_request *request)
{
    return request->trace ? request->trace : workload_names[request->workload.kind];
}

static int show_progress(void *arg, const char *task, uint64_t done, uint64_t total)
{
    struct aging *aging = arg;
    cli_progress_update(&aging->progress, task, aging->run * total + done, aging->runs * total);
    return 0;
}

static int read_history(struct aging *aging)
{
    struct history *history = &aging->request.history;
    struct cli_progress progress;
    struct buddyfs_monitor monitor =
        cli_monitor(&progress, CLI_PROGRESS_ITEMS, aging->request.cli.quiet);
    history->monitor = &monitor;
    int error = history_read(history, &aging->trace);
    history->monitor = NULL;
    cli_progress_end(&progress);
    aging->plan.trace = &aging->trace;
    return error ? cli_error(history->repository, "%s", aging->trace.why) : 0;
}

static int read_inputs(struct aging *aging)
{
    const struct age_request *request = &aging->request;
    if (request->history.repository)
        return read_history(aging);
    if (request->trace) {
        aging->plan.trace = &aging->trace;
        if (trace_read(&aging->trace, request->trace))
            return cli_error(request->trace, "%s", aging->trace.why);
    }
    if (!request->sizes_from)
        return 0;
    aging->sizes.sizes_only = aging->sizes.is_brief = true;
    if (cli_scan(&request->cli, request->sizes_from, &aging->sizes))
        return EXIT_FAILURE;
    if (aging->sizes.files.count == 0)
        return cli_error(request->sizes_from,
                         "holds no readable file with content; name another tree");
    return 0;
}

/* Takes `usual` unless a size was given. `room` is what the target could hold at most. */
static int set_capacity(struct aging *aging, uint64_t usual, uint64_t room)
{
    struct workload *workload = &aging->request.workload;
    if (workload->capacity == 0)
        workload->capacity = max64(min64(usual, WORKLOAD_CAPACITY_MOST), WORKLOAD_CAPACITY_LEAST);
    if (!aging->plan.trace && (double)workload->capacity * workload->fill > (double)room)
        return cli_error(aging->request.target, "has room for only %s; lower --size or --fill",
                         number_format_size(room).text);
    aging->plan.workload = *workload;
    aging->plan.workload.sizes = &aging->sizes;
    return 0;
}

static int report_failure(const struct aging *aging, const struct age_result *result, int error)
{
    const struct age_request *request = &aging->request;
    const char *cause = error == -ENOSPC ? "no space left; use a larger volume" : strerror(-error);
    if (!error)
        return 0;
    if (result->failed[0] == '\0')
        return cli_error(request->target, "cannot age it: %s", cause);
    if (!result->started)
        return cli_error(NULL, "cannot make the volume: %s", result->failed);
    return cli_error(request->trace ? request->trace : request->target, "%s: %s", result->failed,
                     cause);
}

static int run_in_directory(struct aging *aging, struct age_result *result)
{
    const char *path = aging->request.target;
    struct statvfs host;
    if (statvfs(path, &host))
        return cli_error(path, "%s", strerror(errno));
    uint64_t room = (uint64_t)host.f_bavail * host.f_frsize;
    if (set_capacity(aging, min64(GIB, room), room))
        return EXIT_FAILURE;
    return report_failure(aging, result, age_directory(&aging->plan, path, result));
}

static struct buddyfs_options image_options(const struct age_request *request)
{
    struct buddyfs_options options = {.writable = true};
    codec_to_options(request->codec, &options);
    return cli_volume_options(&request->cli, options);
}

static int reopen_image(void *arg, struct buddyfs **fs)
{
    const struct age_request *request = arg;
    struct buddyfs_options options = image_options(request);
    int error = buddyfs_close(*fs);
    *fs = NULL;
    return error ? error : buddyfs_open(request->target, &options, fs, NULL);
}

static int run_in_image(struct aging *aging, struct age_result *result)
{
    struct age_request *request = &aging->request;
    struct image image;
    if (image_open(&image, &request->cli, image_options(request)))
        return EXIT_FAILURE;
    struct buddyfs_info info;
    buddyfs_info(image.fs, &info);
    uint64_t room = info.free_blocks * info.block_size;
    if (set_capacity(aging, info.inodes > 1 ? room : info.blocks * info.block_size, room))
        return image_close(&image, EXIT_FAILURE);
    struct target_volume volume = {image.fs, reopen_image, request};
    int error =
        request->dedup ? buddyfs_dedup(image.fs, NULL, &(struct buddyfs_dedup_result){0}) : 0;
    int status =
        report_failure(aging, result, error ? error : age_volume(&aging->plan, &volume, result));
    image.fs = volume.fs;
    return image.fs ? image_close(&image, status) : status;
}

static void note_run(struct aging *aging, const struct age_result *result, bool with_curve)
{
    struct run_label *label = &aging->labels[aging->run];
    struct rules_text *rules = &label->rules;
    if (result->scan.is_buddyfs)
        *rules = rules_format(&result->scan.volume);
    if (aging->request.compare)
        snprintf(label->name, sizeof label->name, "%s %s %s", rules->scheme, rules->coalesce,
                 rules->fit);
    else
        snprintf(label->name, sizeof label->name, "%s",
                 aging->request.trace ? "trace" : workload_name(&aging->request));
    check_memory(frag_report_add_run(&aging->comparison, rules, result));
    if (with_curve)
        check_memory(frag_report_add_curve(&aging->report, label->name, result));
}

static int run_one(struct aging *aging, struct age_result *result)
{
    const char *target = aging->request.target;
    unsigned changes = 0;
    int status;
    if (target) {
        status = (cli_is_directory(target) ? run_in_directory : run_in_image)(aging, result);
    } else {
        set_capacity(aging, GIB, UINT64_MAX);
        struct buddyfs_format format = age_request_format(&aging->request, aging->run, &changes);
        status = report_failure(aging, result, age_in_memory(&aging->plan, &format, result));
    }
    /* The curves of every combination would hide each other. */
    if (!status)
        note_run(aging, result, changes <= 1);
    return status;
}

static int run_all(struct aging *aging)
{
    const struct age_request *request = &aging->request;
    if (request->record && !(aging->plan.record = cli_file_create(request->record)))
        return EXIT_FAILURE;
    aging->runs = age_request_runs(request);
    aging->labels = memory_check(calloc(aging->runs, sizeof *aging->labels));
    aging->plan.codec = request->codec;
    aging->plan.dedup = request->dedup;
    aging->monitor = (struct buddyfs_monitor){show_progress, .arg = aging};
    aging->plan.monitor = &aging->monitor;
    cli_progress_start(&aging->progress, CLI_PROGRESS_BYTES, request->cli.quiet);
    aging->plan.wants_film = request->html != NULL;
    int status = run_one(aging, &aging->first);
    aging->plan.wants_film = false;
    while (!status && ++aging->run < aging->runs) {
        struct age_result result = {0};
        status = run_one(aging, &result);
        age_result_free(&result);
    }
    cli_progress_end(&aging->progress);
    int closed = request->record ? cli_file_close(aging->plan.record, request->record) : 0;
    return status ? status : closed;
}

static void print_csv_value(json_t *value)
{
    char *number =
        json_is_string(value) ? NULL : json_dumps(value, JSON_ENCODE_ANY | JSON_REAL_PRECISION(12));
    putchar(',');
    if (number)
        fputs(number, stdout);
    else
        cli_put_csv(stdout, memory_check((void *)json_string_value(value)));
    free(number);
}

/* Every row ends with the parameters. */
static void print_csv(const struct report_table *table, json_t *parameters)
{
    const char *key;
    json_t *value;
    for (unsigned i = 0; i < table->labels + table->values; i++)
        printf("%s%s", i ? "," : "",
               i < table->labels ? table->layout->labels[i].key
                                 : table->layout->values[i - table->labels].key);
    json_object_foreach(parameters, key, value) printf(",%s", key);
    for (const struct report_row *row = table->rows; row < table->rows + table->count; row++) {
        for (unsigned i = 0; i < table->labels; i++) {
            putchar(i ? ',' : '\n');
            cli_put_csv(stdout, row->labels[i]);
        }
        for (unsigned i = 0; i < table->values; i++) {
            putchar(',');
            if (isfinite(row->values[i]))
                printf("%.12g", row->values[i]);
        }
        json_object_foreach(parameters, key, value) print_csv_value(value);
    }
    putchar('\n');
}

static json_t *workload_parameters(const struct age_request *request)
{
    const struct workload *workload = &request->workload;
    const struct history *history = &request->history;
    if (request->trace)
        return json_object();
    if (history->repository)
        return json_pack("{ss sI sI}", "workload", workload_name(request), "checkouts",
                         (json_int_t)history->checkouts, "step", (json_int_t)history->step);
    return json_pack("{ss sf sf sI}", "workload", workload_name(request), "fill", workload->fill,
                     "turns", workload->turns, "seed", (json_int_t)workload->seed);
}

static json_t *codec_json(struct codec codec)
{
    return json_sprintf("%s:%u", codec.method == COMPRESSION_ZSTD ? "zstd" : "zlib", codec.level);
}

static void note_parameters(struct aging *aging)
{
    const struct age_request *request = &aging->request;
    const struct workload *workload = &request->workload;
    const char *repository = request->history.repository;
    json_t *all = workload_parameters(request);
    if (repository)
        cli_json_set_name(all, "repo", repository);
    if (request->codec.method)
        json_object_set_new(all, "compress", codec_json(request->codec));
    if (request->dedup)
        json_object_set_new(all, "dedup", json_true());
    if (request->trace)
        cli_json_set_name(all, "trace", request->trace);
    if (request->sizes_from)
        cli_json_set_name(all, "sizes_from", request->sizes_from);
    cli_json_set_count(all, "capacity_bytes", workload->capacity);
    if (aging->first.measured)
        cli_json_set_count(all, "block_size", aging->first.scan.volume.block_size);
    aging->parameters = all;
    aging->parameters_line = cli_report_parameters(all);
}

static int print_json(const struct aging *aging)
{
    const struct frag_report *report = aging->request.compare ? &aging->comparison : &aging->report;
    return cli_json_print(cli_frag_report_json(report, json_incref(aging->parameters)));
}

static int write_page(const struct aging *aging)
{
    struct frag_report page = aging->report;
    page.comparison = aging->request.compare ? &aging->comparison.tables : NULL;
    page.film = &aging->first.film;
    page.parameters = aging->parameters_line;
    char *title = memory_format("Aging with %s", workload_name(&aging->request));
    int status = cli_frag_report_html(&page, title, aging->request.html);
    free(title);
    return status;
}

static int show(struct aging *aging)
{
    const struct age_request *request = &aging->request;
    const struct age_result *first = &aging->first;
    struct fresh fresh = {0};
    if (first->measured && !request->compare &&
        cli_fresh(&request->cli, request->fresh, &first->scan, &fresh))
        return EXIT_FAILURE;
    if (first->measured)
        check_memory(frag_report_add_scan(&aging->report, &first->scan, &first->stats, &fresh));
    frag_report_add_work(&aging->report, first);
    note_parameters(aging);
    if (request->html && write_page(aging))
        return EXIT_FAILURE;
    if (age_request_takes_stdout(request))
        return 0;
    if (request->cli.json)
        return print_json(aging);
    if (request->csv)
        print_csv(&aging->comparison.tables.tables[0], aging->parameters);
    else if (request->compare)
        cli_report_print(&aging->comparison.tables, request->cli.quiet);
    else
        cli_frag_report_print(&aging->report, request->cli.quiet);
    if (request->csv || request->cli.quiet)
        return 0;
    printf("\n%s\n", aging->parameters_line);
    if (first->folder[0])
        printf("\nThe target was not empty, so the new files are in its folder %s.\n",
               first->folder);
    if (!first->measured)
        puts("\nThis filesystem does not tell where files lie (no FIEMAP), so it was only aged.");
    return 0;
}

int command_age(int argc, char **argv)
{
    struct aging *aging = memory_check(calloc(1, sizeof *aging));
    age_request_parse(&aging->request, argc, argv);
    int status = read_inputs(aging);
    if (!status)
        status = run_all(aging);
    if (!status)
        status = show(aging);
    if (!status)
        status = cli_scan_check(aging->request.target, &aging->first.scan);
    report_free(&aging->report.tables);
    report_free(&aging->comparison.tables);
    age_result_free(&aging->first);
    scan_free(&aging->sizes);
    trace_free(&aging->trace);
    json_decref(aging->parameters);
    free(aging->parameters_line);
    free(aging->labels);
    free(aging);
    return status;
}
