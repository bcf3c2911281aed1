/* Lays out a report's tables for a terminal and as JSON. */
#include "cli/output/laboratory.h"

#include <math.h>
#include <string.h>
#include <sys/param.h>

#include "cli/output/json.h"
#include "cli/process/memory.h"

#define NOTE_WIDTH 79

/* The text of a cell; a NULL row stands for the headings. */
static struct report_text cell_text(const struct report_table *table, const struct report_row *row,
                                    unsigned column)
{
    const struct report_layout *layout = table->layout;
    const char *text;
    if (column < table->labels)
        text = row ? row->labels[column] : layout->labels[column].heading;
    else if (!row)
        text = layout->values[column - table->labels].heading;
    else
        return report_format(&layout->values[column - table->labels],
                             row->values[column - table->labels]);
    struct report_text result;
    if (strlen(text) < sizeof result.text)
        snprintf(result.text, sizeof result.text, "%s", text);
    else
        snprintf(result.text, sizeof result.text, "%.24s...", text);
    return result;
}

static void print_row(const struct report_table *table, const struct report_row *row,
                      const int *widths)
{
    for (unsigned i = 0; i < table->labels + table->values; i++)
        printf("%s%*s", i ? "  " : "", i < table->labels ? -widths[i] : widths[i],
               cell_text(table, row, i).text);
    putchar('\n');
}

static void print_table(const struct report_table *table)
{
    int widths[REPORT_MAX_LABELS + REPORT_MAX_VALUES] = {0};
    for (unsigned i = 0; i < table->labels + table->values; i++) {
        size_t width = strlen(cell_text(table, NULL, i).text);
        for (size_t j = 0; j < table->count; j++)
            width = MAX(width, strlen(cell_text(table, &table->rows[j], i).text));
        widths[i] = (int)width;
    }
    print_row(table, NULL, widths);
    for (size_t i = 0; i < table->count; i++)
        print_row(table, &table->rows[i], widths);
}

static void print_wrapped(const char *text)
{
    while (strlen(text) > NOTE_WIDTH) {
        const char *space = memrchr(text, ' ', NOTE_WIDTH + 1);
        if (!space)
            break;
        printf("%.*s\n", (int)(space - text), text);
        text = space + 1;
    }
    puts(text);
}

char *cli_report_parameters(json_t *parameters)
{
    json_object_set_new(memory_check(parameters), "version", json_string(BUDDYFS_VERSION));
    char *text = memory_check(
        json_dumps(parameters, JSON_EMBED | JSON_ENSURE_ASCII | JSON_REAL_PRECISION(12)));
    char *line = memory_format("Parameters: %s", text);
    free(text);
    return line;
}

void cli_report_print(const struct report *report, bool quiet)
{
    if (report->title)
        puts(report->title);
    for (size_t i = 0; i < report->count; i++) {
        const struct report_layout *layout = report->tables[i].layout;
        if (layout->curves)
            continue;
        if (layout->title)
            printf("\n%s\n", layout->title);
        if (layout->note && !quiet)
            print_wrapped(layout->note);
        putchar('\n');
        print_table(&report->tables[i]);
    }
}

static json_t *row_json(const struct report_table *table, const struct report_row *row)
{
    json_t *object = json_object();
    for (unsigned i = 0; i < table->labels; i++)
        json_object_set_new(object, table->layout->labels[i].key, cli_json_text(row->labels[i]));
    for (unsigned i = 0; i < table->values; i++) {
        const struct report_column *column = &table->layout->values[i];
        double value = row->values[i];
        bool whole = column->digits == 0 && isfinite(value);
        json_object_set_new(object, column->key,
                            whole ? json_integer(llround(value)) : cli_json_real(value));
    }
    return object;
}

json_t *cli_report_json(const struct report *report, json_t *object)
{
    for (size_t i = 0; i < report->count; i++) {
        const struct report_table *table = &report->tables[i];
        json_t *rows = cli_json_add_list(object, table->layout->key);
        for (size_t j = 0; j < table->count; j++)
            json_array_append_new(rows, row_json(table, &table->rows[j]));
    }
    return object;
}

uint64_t cli_report_memory(const struct cli *cli)
{
    uint64_t cells = cli_size(cli, cli->value);
    if (cells == 0)
        cli_usage_error(cli, "there must be at least one unit");
    return cells;
}
