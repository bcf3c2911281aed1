/*
 * Self-contained HTML reports: no script and nothing fetched, in light and dark colours.
 * Everything goes to the caller's stream, and the caller checks that for errors at the end.
 * All strings are plain text of any bytes and are escaped here, unless a comment says otherwise.
 */
#ifndef TEXT_HTML_H
#define TEXT_HTML_H

#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>

/* Writes text for an element or a quoted attribute. Unprintable bytes appear as \xNN. */
void html_escape(FILE *out, const char *text);

/* Writes <tag>text</tag>. `tag` is trusted. */
void html_element(FILE *out, const char *tag, const char *text);

/*
 * Opens a page, with `title` as its heading. `style` is trusted CSS to add, or NULL. The frame
 * styles tables (numbers to the right; class "text" for a cell to the left), puts the figures in a
 * <div class="charts"> side by side, and defines the colours --ink, --faint, --rule, --paper and
 * --c0 to --c7.
 */
void html_begin(FILE *out, const char *title, const char *style);

void html_end(FILE *out);

struct html_point {
    double x, y;
};

struct html_series {
    const char *name;
    const struct html_point *points; /* one that is not finite is left out */
    size_t count;
    bool marks; /* rings without a line, in the colour of the series before */
};

struct html_chart {
    const char *title, *x_label, *y_label;
    bool log_x; /* line charts only */
};

/* A <figure> with an SVG line chart and its legend. Each axis spans its data. */
void html_line_chart(FILE *out, const struct html_chart *chart, const struct html_series *series,
                     size_t count);

struct html_bar {
    const char *label;
    double value; /* not negative */
};

/* A <figure> with an SVG bar for each entry. */
void html_histogram(FILE *out, const struct html_chart *chart, const struct html_bar *bars,
                    size_t count);

#endif
