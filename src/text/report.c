/* Collects a report's rows. */
#include "text/report.h"

#include <assert.h>
#include <errno.h>
#include <math.h>
#include <stdlib.h>

static unsigned count_columns(const struct report_column *columns, unsigned most)
{
    unsigned count = 0;
    while (count < most && columns[count].key)
        count++;
    return count;
}

static struct report_table *find_table(struct report *report, const struct report_layout *layout)
{
    for (size_t i = 0; i < report->count; i++) {
        if (report->tables[i].layout == layout)
            return &report->tables[i];
    }
    assert(report->count < REPORT_MAX_TABLES);
    report->tables[report->count] = (struct report_table){
        .layout = layout,
        .labels = count_columns(layout->labels, REPORT_MAX_LABELS),
        .values = count_columns(layout->values, REPORT_MAX_VALUES),
    };
    return &report->tables[report->count++];
}

int report_add(struct report *report, const struct report_layout *layout,
               const struct report_row *row)
{
    struct report_table *table = find_table(report, layout);
    struct report_row *rows = reallocarray(table->rows, table->count + 1, sizeof *rows);
    if (!rows)
        return -ENOMEM;
    table->rows = rows;
    rows[table->count++] = *row;
    return 0;
}

void report_free(struct report *report)
{
    for (size_t i = 0; i < report->count; i++)
        free(report->tables[i].rows);
    report->count = 0;
}

struct report_text report_format(const struct report_column *column, double value)
{
    struct report_text result = {"-"};
    if (!isfinite(value))
        return result;
    int decimals = column->digits;
    if (decimals < 0 && value != 0)
        decimals = -decimals - 1 - (int)floor(log10(fabs(value)));
    snprintf(result.text, sizeof result.text, "%.*f", decimals < 0 ? 0 : decimals, value);
    return result;
}
