/* buddyfs frag: how fragmented an image, a mount or any directory is. */
#include <errno.h>
#include <inttypes.h>

#include "cli/commands.h"
#include "cli/measure/report.h"
#include "cli/measure/scan.h"
#include "cli/output/json.h"
#include "cli/output/output.h"
#include "transfer/buffer.h"

enum {
    OPTION_FILES = CLI_LONG_ONLY,
    OPTION_AS_FILE,
    OPTION_JSON,
    OPTION_CSV,
    OPTION_HTML,
};

static const struct cli_option options[] = {
    {OPTION_FILES, "files", NULL, "also list each file's extents"},
    {OPTION_AS_FILE, "as-file", NULL, "show where an image itself lies on its host"},
    {OPTION_JSON, "json", NULL, "print JSON"},
    {OPTION_CSV, "csv", NULL, "print a CSV row for each file"},
    {OPTION_HTML, "html", "FILE", "write a page with a zoomable map"},
    {0},
};

static const struct cli_command command = {
    "buddyfs frag",
    "[options] IMAGE|DIR|FILE",
    "Measure the fragmentation of files and of free space. DIR may be on a BuddyFS\n"
    "mount or on any filesystem with FIEMAP, such as ext4, XFS or btrfs.\n"
    "For any other FILE, list its extents, as filefrag does.",
    options,
    "buddyfs frag disk.img\n"
    "buddyfs frag /home --html home.html\n"
    "buddyfs frag disk.img --files --json",
};

struct request {
    bool files, json, csv, one_file;
    const char *html;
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
        json_t *file = memory_check(cli_file_json(scan, &scan->files.items[i]));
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
    if (request->json) {
        json_t *summary = memory_check(cli_frag_report_json(report, json_object()));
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

int command_frag(int argc, char **argv)
{
    struct cli cli;
    struct request request = {0};
    cli_init(&cli, &command, argc, argv);
    for (int key; (key = cli_next(&cli));) {
        request.files |= key == OPTION_FILES;
        request.one_file |= key == OPTION_AS_FILE;
        request.json |= key == OPTION_JSON;
        request.csv |= key == OPTION_CSV;
        if (key == OPTION_HTML)
            request.html = cli.value;
    }
    cli_expect(&cli, 1, 1);
    if (request.json + request.csv + (request.html && strcmp(request.html, "-") == 0) > 1)
        cli_usage_error(&cli, "choose one of --json, --csv and '--html -'");
    const char *path = cli.operands[0];
    cli_protect_input(&cli, request.html, path);

    struct scan scan = {0};
    struct frag_stats stats;
    struct frag_report report = {0};
    request.one_file = request.one_file ? !cli_is_directory(path) : cli_is_plain_file(&cli, path);
    int status = request.one_file ? cli_scan_file(path, &scan) : cli_scan(&cli, path, &scan);
    if (!status &&
        (frag_stats_compute(&scan, &stats) || frag_report_add_scan(&report, &scan, &stats)))
        status = cli_error(path, "%s", strerror(ENOMEM));
    if (!status)
        status = show(&cli, &request, &scan, &report);
    if (!status)
        status = cli_scan_check(path, &scan);
    report_free(&report.tables);
    scan_free(&scan);
    return status;
}
