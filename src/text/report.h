/*
 * A laboratory report as data: tables of numbers, and charts drawn from them. One report gives the
 * text, the JSON and the HTML, so the three cannot disagree.
 */
#ifndef TEXT_REPORT_H
#define TEXT_REPORT_H

#include <stdbool.h>
#include <stdio.h>

enum {
    REPORT_MAX_LABELS = 3,
    REPORT_MAX_VALUES = 16,
    REPORT_MAX_CHARTS = 6,
    REPORT_MAX_TABLES = 8,
};

struct report_column {
    const char *key; /* in JSON */
    const char *heading;
    int digits; /* decimals; if negative, significant digits */
};

/* Draws column `y` against the first column, a line for each first label. */
struct report_chart {
    const char *title;
    unsigned y;
    unsigned paper; /* a column to draw as rings, or 0 */
    bool log_x;
};

/* Each list ends at its first empty entry. */
struct report_layout {
    const char *key, *title, *note;
    struct report_column labels[REPORT_MAX_LABELS];
    struct report_column values[REPORT_MAX_VALUES];
    struct report_chart charts[REPORT_MAX_CHARTS];
    bool curves; /* too long to read: a page has its charts alone, and text leaves it out */
};

/* Labels must outlive the report. NAN stands for no value. */
struct report_row {
    const char *labels[REPORT_MAX_LABELS];
    double values[REPORT_MAX_VALUES];
};

struct report_table {
    const struct report_layout *layout;
    unsigned labels, values; /* how many columns of each kind */
    struct report_row *rows;
    size_t count;
};

/* Starts with only its title set. */
struct report {
    const char *title;
    struct report_table tables[REPORT_MAX_TABLES];
    size_t count;
};

/* Appends to the table with this layout, which is added if it is new. -ENOMEM. */
int report_add(struct report *report, const struct report_layout *layout,
               const struct report_row *row);

void report_free(struct report *report);

struct report_text {
    char text[32];
};

struct report_text report_format(const struct report_column *column, double value);

/* Writes the tables and charts, between the caller's html_begin() and html_end(). -ENOMEM. */
int report_write_html(const struct report *report, FILE *out);

#endif
