/* A table with a column for each report, and a row for each figure that one of them has. */
#include "cli/measure/comparison.h"

#include <math.h>

#include "cli/image/diagnosis.h"
#include "cli/output/json.h"
#include "cli/output/output.h"
#include "frag/report.h"
#include "text/html.h"
#include "text/utf8.h"

#define NOT_A_REPORT "neither a BuddyFS image nor the JSON of frag or age"

enum {
    HEADING_WIDTH = 24,
    COLUMN_WIDTH = 10, /* at least */
};

static const char page_style[] =
    "th{max-width:14rem;overflow-wrap:anywhere}td+td{min-width:8rem;background:"
    "linear-gradient(var(--c0),var(--c0)) right bottom/calc(8rem*var(--share)) 3px no-repeat "
    "content-box}\n";

void comparison_add(json_t *reports, const char *name, json_t *report)
{
    json_object_del(report, "file_list");
    if (name)
        cli_json_set_name(report, "name", name);
    json_array_append_new(reports, report);
}

static const char *text_of(json_t *report, const char *key)
{
    const char *text = json_string_value(json_object_get(report, key));
    return text ? text : "";
}

static bool is_report(json_t *report)
{
    return json_object_get(report, "extents_per_file") != NULL;
}

/* The rows of frag --compare have names, and those of age --compare are named by their rules. */
static bool add_rows(json_t *reports, json_t *rows)
{
    for (size_t i = 0; i < json_array_size(rows); i++) {
        json_t *row = json_array_get(rows, i);
        if (!is_report(row))
            return false;
        char *rules = memory_format("%s %s %s", text_of(row, "scheme"), text_of(row, "coalesce"),
                                    text_of(row, "fit"));
        comparison_add(reports, *text_of(row, "name") ? NULL : rules, json_incref(row));
        free(rules);
    }
    return json_array_size(rows) > 0;
}

static bool add_document(json_t *reports, const char *path, json_t *document)
{
    if (!is_report(document))
        return add_rows(reports, json_object_get(document, "reports")) ||
               add_rows(reports, json_object_get(document, "runs"));
    comparison_add(reports, path, json_incref(document));
    return true;
}

int comparison_add_saved(json_t *reports, const char *path)
{
    struct text text;
    json_error_t why;
    int error = text_open_file(&text, path), status = 0;
    json_t *document =
        error ? NULL : json_loads(text.content + strcspn(text.content, "{"), 0, &why);
    if (error)
        status = cli_error(path, "%s", error == -EILSEQ ? NOT_A_REPORT : text_strerror(error));
    else if (!document)
        status = cli_error(path, NOT_A_REPORT ": line %d: %s", why.line, why.text);
    else if (!add_document(reports, path, document))
        status = cli_error(path, NOT_A_REPORT);
    json_decref(document);
    text_close(&text);
    return status;
}

/* The fact with one report's value. Older releases did not print every key. */
static struct fact fact_of(struct fact fact, json_t *reports, size_t index)
{
    json_t *value = json_object_get(json_array_get(reports, index), fact.key);
    fact.value =
        json_is_number(value) && json_number_value(value) >= 0 ? json_number_value(value) : NAN;
    return fact;
}

/* NaN if no report has it. */
static double largest(struct fact fact, json_t *reports)
{
    double most = NAN;
    for (size_t i = 0; i < json_array_size(reports); i++)
        most = fmax(most, fact_of(fact, reports, i).value);
    return most;
}

static const char *name_of(json_t *reports, size_t index)
{
    return text_of(json_array_get(reports, index), "name");
}

/* The columns that cli_put_name() takes, if no character is a wide one. */
static int name_width(const char *name)
{
    int width = 0;
    for (size_t length; *name; name += length ? length : 1) {
        length = utf8_printable_length(name);
        width += strchr("\\\n\t", *name) ? 2 : length ? 1 : 4;
    }
    return width;
}

static int column_width(const char *name)
{
    return 2 + (name_width(name) > COLUMN_WIDTH ? name_width(name) : COLUMN_WIDTH);
}

void comparison_print(json_t *reports)
{
    struct frag_report blank = {0};
    frag_report_add_blanks(&blank);
    printf("%*s", HEADING_WIDTH, "");
    for (size_t i = 0; i < json_array_size(reports); i++) {
        const char *name = name_of(reports, i);
        printf("%*s", column_width(name) - name_width(name), "");
        cli_put_name(stdout, name);
    }
    for (const struct fact *row = blank.facts; row < blank.facts + blank.fact_count; row++) {
        if (isnan(largest(*row, reports)))
            continue;
        printf("\n%-*s", HEADING_WIDTH, row->heading);
        for (size_t i = 0; i < json_array_size(reports); i++) {
            struct fact fact = fact_of(*row, reports, i);
            printf("%*s", column_width(name_of(reports, i)), fact_format(&fact).text);
        }
    }
    putchar('\n');
}

void comparison_print_csv(json_t *reports)
{
    struct frag_report blank = {0};
    frag_report_add_blanks(&blank);
    fputs("name", stdout);
    for (size_t j = 0; j < blank.fact_count; j++)
        printf(",%s", blank.facts[j].key);
    for (size_t i = 0; i < json_array_size(reports); i++) {
        putchar('\n');
        cli_put_csv(stdout, name_of(reports, i));
        for (size_t j = 0; j < blank.fact_count; j++) {
            double value = fact_of(blank.facts[j], reports, i).value;
            putchar(',');
            if (!isnan(value))
                printf("%.15g", value);
        }
    }
    putchar('\n');
}

static void write_row(FILE *out, struct fact row, json_t *reports)
{
    double most = largest(row, reports);
    if (isnan(most))
        return;
    fprintf(out, "<tr><td class=\"text\">%s</td>", row.heading);
    for (size_t i = 0; i < json_array_size(reports); i++) {
        struct fact fact = fact_of(row, reports, i);
        fprintf(out, "<td style=\"--share:%.3f\">%s</td>", fmax(0, fact.value / most),
                fact_format(&fact).text);
    }
    fputs("</tr>\n", out);
}

int comparison_write_page(json_t *reports, const char *path)
{
    struct frag_report blank = {0};
    frag_report_add_blanks(&blank);
    FILE *out = cli_file_create(path);
    if (!out)
        return EXIT_FAILURE;
    html_begin(out, "Fragmentation compared", page_style);
    fputs("<p>Each bar is a share of the largest figure in its row.</p>\n<table>\n<tr><th></th>",
          out);
    for (size_t i = 0; i < json_array_size(reports); i++)
        html_element(out, "th", name_of(reports, i));
    fputs("</tr>\n", out);
    for (size_t j = 0; j < blank.fact_count; j++)
        write_row(out, blank.facts[j], reports);
    fputs("</table>\n", out);
    html_end(out);
    return cli_file_close(out, path);
}
