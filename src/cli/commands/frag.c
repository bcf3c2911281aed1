/* buddyfs frag: how fragmented an image, a mount or any directory is. */
#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <sys/stat.h>

#include "cli/commands.h"
#include "cli/measure/comparison.h"
#include "cli/measure/report.h"
#include "cli/measure/scan.h"
#include "cli/output/json.h"
#include "cli/output/output.h"
#include "transfer/buffer.h"

enum {
    OPTION_FILES = CLI_LONG_ONLY,
    OPTION_AS_FILE,
    OPTION_COMPARE,
    OPTION_FRESH,
    OPTION_CSV,
    OPTION_HTML,
};

static const struct cli_option options[] = {
    {OPTION_FILES, "files", NULL, "also list each file's extents"},
    {OPTION_AS_FILE, "as-file", NULL, "show where an image itself lies on its host"},
    {OPTION_COMPARE, "compare", NULL,
     "set images, directories and saved JSON reports side by side"},
    {OPTION_FRESH, "fresh", "DIR", CLI_FRESH_HELP},
    {OPTION_CSV, "csv", NULL, "print a CSV row for each file, or for each operand"},
    {OPTION_HTML, "html", "FILE", "write a page with a zoomable map"},
    {0},
};

static const struct cli_command command = {
    "buddyfs frag",
    "[options] IMAGE|DIR|FILE\n--compare [options] IMAGE|DIR|REPORT...",
    "Measure the fragmentation of files and of free space. DIR may be on a BuddyFS\n"
    "mount or on any filesystem with FIEMAP, such as ext4, XFS or btrfs.\n"
    "For any other FILE, list its extents, as filefrag does.",
    options,
    "buddyfs frag disk.img\n"
    "buddyfs frag /home --html home.html\n"
    "buddyfs frag disk.img --files --json\n"
    "buddyfs frag --compare yesterday.json disk.img /mnt/xfs",
    .reads_snapshots = true,
    .prints_json = true,
};

struct request {
    bool files, csv, one_file, compare;
    const char *html, *fresh;
};

struct measurement {
    struct scan scan;
    struct frag_stats stats;
    struct frag_report report;
};

static void print_classes(const struct scan *scan, struct scan_extent rest)
{
    for (const char *joint = "  "; scan_knows_classes(scan) && rest.length; joint = "+")
        printf("%s%" PRIu64, joint, scan_take_block(scan, &rest));
}

static void print_extents(const struct scan *scan, const struct scan_file *file, const char *path)
{
    uint64_t runs = file->size || file->extents ? file->runs : 0;
    cli_put_name(stdout, path);
    printf(": %" PRIu64 " bytes, %" PRIu64 " extent%s%s%s\n", file->size, runs,
           runs == 1 ? "" : "s", file->is_inline ? ", inline" : "",
           file->compressed ? ", compressed" : "");
    for (size_t i = 0; i < file->extents; i++) {
        const struct scan_extent *extent = &scan->extents.items[file->first_extent + i];
        printf("%16" PRIu64 "%16" PRIu64 "%16" PRIu64, extent->logical, extent->physical,
               extent->length);
        print_classes(scan, *extent);
        putchar('\n');
    }
}

static void print_headings(const struct scan *scan)
{
    printf("Extents, in bytes\n\n%16s%16s%16s%s\n", "logical", "physical", "length",
           scan_knows_classes(scan) ? "  classes, in blocks" : "");
}

static void print_files(const struct scan *scan)
{
    putchar('\n');
    print_headings(scan);
    for (size_t i = 0; i < scan->files.count; i++) {
        char *path = memory_check(scan_path(scan, scan->files.items[i].name));
        print_extents(scan, &scan->files.items[i], path);
        free(path);
    }
}

static void print_csv(const struct scan *scan)
{
    puts("path,size,allocated,extent_count");
    for (size_t i = 0; i < scan->files.count; i++) {
        const struct scan_file *file = &scan->files.items[i];
        char *path = memory_check(scan_path(scan, file->name));
        cli_put_csv(stdout, path);
        free(path);
        printf(",%" PRIu64 ",%" PRIu64 ",%" PRIu64 "\n", file->size, file->allocated, file->runs);
    }
}

/* The list is written a file at a time, since a million of them would not fit in memory as JSON. */
static void print_json_with_files(const struct scan *scan, json_t *summary)
{
    fputs("{\n  \"file_list\": [", stdout);
    for (size_t i = 0; i < scan->files.count; i++) {
        json_t *file = cli_file_json(scan, &scan->files.items[i]);
        fputs(i ? ",\n    " : "\n    ", stdout);
        json_dumpf(file, stdout, 0);
        json_decref(file);
    }
    fputs("\n  ],", stdout);
    json_dumpf(summary, stdout, JSON_EMBED | JSON_INDENT(2) | JSON_REAL_PRECISION(12));
    json_decref(summary);
    puts("}");
}

static int show(const struct cli *cli, const struct request *request, const struct scan *scan,
                const struct frag_report *report)
{
    if (request->html) {
        char *title = memory_format("Fragmentation of %s", cli->operands[0]);
        int status = cli_frag_report_html(report, title, request->html);
        free(title);
        if (status || strcmp(request->html, "-") == 0)
            return status;
    }
    if (cli->json) {
        json_t *summary = cli_frag_report_json(report, json_object());
        if (!request->files && !request->one_file)
            return cli_json_print(summary);
        print_json_with_files(scan, summary);
    } else if (request->csv) {
        print_csv(scan);
    } else if (request->one_file) {
        print_headings(scan);
        print_extents(scan, scan->files.items, cli->operands[0]);
    } else {
        cli_frag_report_print(report, cli->quiet);
        if (request->files)
            print_files(scan);
    }
    return 0;
}

static int measure(const struct cli *cli, const struct request *request, const char *path,
                   struct measurement *made)
{
    struct scan *scan = &made->scan;
    struct fresh fresh = {0};
    bool rows_only = request->csv && !request->compare && !request->html;
    int status = request->one_file ? cli_scan_file(path, scan) : cli_scan(cli, path, scan);
    if (!status && !request->one_file && !rows_only)
        status = cli_fresh(cli, request->fresh, scan, &fresh);
    if (!status && (frag_stats_compute(scan, &made->stats) ||
                    frag_report_add_scan(&made->report, scan, &made->stats, &fresh)))
        status = cli_error(path, "%s", strerror(ENOMEM));
    return status;
}

static void measurement_free(struct measurement *made)
{
    report_free(&made->report.tables);
    scan_free(&made->scan);
}

static int report_one(const struct cli *cli, struct request *request)
{
    const char *path = cli->operands[0];
    struct measurement made = {0};
    request->one_file = request->one_file ? !cli_is_directory(path) : cli_is_plain_file(cli, path);
    int status = measure(cli, request, path, &made);
    if (!status)
        status = show(cli, request, &made.scan, &made.report);
    if (!status)
        status = cli_scan_check(path, &made.scan);
    measurement_free(&made);
    return status;
}

/* With --offset every file counts as an image, so then the name must tell. */
static bool is_saved_report(const struct cli *cli, const char *path)
{
    struct stat status;
    const char *dot = strrchr(path, '.');
    if (strcmp(path, "-") == 0 || (stat(path, &status) == 0 && S_ISFIFO(status.st_mode)))
        return true;
    return cli->has_offset ? dot && strcmp(dot, ".json") == 0 : cli_is_plain_file(cli, path);
}

static int show_comparison(const struct cli *cli, const struct request *request, json_t *reports)
{
    if (request->html && comparison_write_page(reports, request->html))
        return EXIT_FAILURE;
    if (request->html && strcmp(request->html, "-") == 0)
        return 0;
    if (cli->json)
        return cli_json_print(json_pack("{sO}", "reports", reports));
    (request->csv ? comparison_print_csv : comparison_print)(reports);
    return 0;
}

static int compare(const struct cli *cli, const struct request *request)
{
    json_t *reports = json_array();
    int status = 0, incomplete = 0;
    for (char **path = cli->operands; !status && *path; path++) {
        struct measurement made = {0};
        if (is_saved_report(cli, *path)) {
            status = comparison_add_saved(reports, *path);
        } else if ((status = measure(cli, request, *path, &made)) == 0) {
            comparison_add(reports, *path, cli_frag_report_json(&made.report, json_object()));
            incomplete |= cli_scan_check(*path, &made.scan);
        }
        measurement_free(&made);
    }
    if (!status)
        status = show_comparison(cli, request, reports);
    json_decref(reports);
    return status ? status : incomplete;
}

int command_frag(int argc, char **argv)
{
    struct cli cli;
    struct request request = {0};
    cli_init(&cli, &command, argc, argv);
    for (int key; (key = cli_next(&cli));) {
        request.files |= key == OPTION_FILES;
        request.one_file |= key == OPTION_AS_FILE;
        request.compare |= key == OPTION_COMPARE;
        request.csv |= key == OPTION_CSV;
        if (key == OPTION_HTML)
            request.html = cli.value;
        if (key == OPTION_FRESH)
            request.fresh = cli_fresh_place(&cli, cli.value);
    }
    if (!request.compare && cli.operand_count > 1)
        cli_usage_error(&cli, "several operands need --compare");
    cli_expect(&cli, 1, INT_MAX);
    if (cli.json + request.csv + (request.html && strcmp(request.html, "-") == 0) > 1)
        cli_usage_error(&cli, "choose one of --json, --csv and '--html -'");
    if (request.compare && (request.files || request.one_file))
        cli_usage_error(&cli, "--compare takes no --files or --as-file");
    for (char **path = cli.operands; *path; path++)
        cli_protect_input(&cli, request.html, *path);
    return request.compare ? compare(&cli, &request) : report_one(&cli, &request);
}
