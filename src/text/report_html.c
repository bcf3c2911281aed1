/* A report's tables and charts in a page. */
#include "text/report.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "text/html.h"

#define MAX_SERIES 16

static void write_cell(FILE *out, const char *tag, bool is_label, const char *text)
{
    fprintf(out, "<%s%s>", tag, is_label ? " class=\"text\"" : "");
    html_escape(out, text);
    fprintf(out, "</%s>", tag);
}

static void write_table(FILE *out, const struct report_table *table)
{
    const struct report_layout *layout = table->layout;
    fputs("<table>\n<tr>", out);
    for (unsigned i = 0; i < table->labels; i++)
        write_cell(out, "th", true, layout->labels[i].heading);
    for (unsigned i = 0; i < table->values; i++)
        write_cell(out, "th", false, layout->values[i].heading);
    for (const struct report_row *row = table->rows; row < table->rows + table->count; row++) {
        fputs("</tr>\n<tr>", out);
        for (unsigned i = 0; i < table->labels; i++)
            write_cell(out, "td", true, row->labels[i]);
        for (unsigned i = 0; i < table->values; i++)
            write_cell(out, "td", false, report_format(&layout->values[i], row->values[i]).text);
    }
    fputs("</tr>\n</table>\n", out);
}

/* Where the run of rows that share the first label of row `start` ends. */
static size_t run_end(const struct report_table *table, size_t start)
{
    size_t end = start + 1;
    while (end < table->count && (!table->labels || strcmp(table->rows[end].labels[0],
                                                           table->rows[start].labels[0]) == 0))
        end++;
    return end;
}

static int write_chart(FILE *out, const struct report_table *table,
                       const struct report_chart *chart)
{
    struct html_point *ours = calloc(2 * table->count, sizeof *ours);
    if (!ours)
        return -ENOMEM;
    struct html_point *theirs = ours + table->count;
    for (size_t i = 0; i < table->count; i++) {
        const double *values = table->rows[i].values;
        ours[i] = (struct html_point){values[0], values[chart->y]};
        theirs[i] = (struct html_point){values[0], values[chart->paper]};
    }

    const struct report_column *columns = table->layout->values;
    struct html_series series[MAX_SERIES];
    size_t count = 0;
    for (size_t start = 0, end; start < table->count && count + 2 <= MAX_SERIES; start = end) {
        end = run_end(table, start);
        const char *name = table->labels ? table->rows[start].labels[0] : "ours";
        series[count++] = (struct html_series){name, ours + start, end - start, false};
        if (chart->paper)
            series[count++] = (struct html_series){"paper", theirs + start, end - start, true};
    }
    struct html_chart frame = {chart->title, columns[0].heading, columns[chart->y].heading,
                               chart->log_x};
    html_line_chart(out, &frame, series, count);
    free(ours);
    return 0;
}

int report_write_html(const struct report *report, FILE *out)
{
    int error = 0;
    for (size_t i = 0; !error && i < report->count; i++) {
        const struct report_table *table = &report->tables[i];
        const struct report_layout *layout = table->layout;
        html_element(out, "h2", layout->title);
        if (layout->note)
            html_element(out, "p", layout->note);
        if (!layout->curves)
            write_table(out, table);
        fputs("<div class=\"charts\">\n", out);
        for (size_t j = 0; !error && j < REPORT_MAX_CHARTS && layout->charts[j].title; j++)
            error = write_chart(out, table, &layout->charts[j]);
        fputs("</div>\n", out);
    }
    return error;
}
