#include "frag/comparison_chart.h"

#include "text/html.h"

#include <math.h>
#include <string.h>

enum {
    LABEL_WIDTH = 220,
    PANEL_WIDTH = 140,
    BAR_WIDTH = 80,
    ROW_HEIGHT = 20,
};

static const struct panel {
    const char *key, *colour;
} panels[] = {
    {"internal", "#0072b2"}, {"external", "#0072b2"}, {"extents_per_file", "#009e73"},
    {"splits", "#d55e00"},   {"merges", "#d55e00"},   {"allocator_blocks_written", "#d55e00"},
};

#define PANELS (sizeof panels / sizeof *panels)

static void write_labels(FILE *out, const struct report_table *runs)
{
    for (size_t i = 0; i < runs->count; i++) {
        const char *const *labels = runs->rows[i].labels;
        char text[64];
        snprintf(text, sizeof text, "%s %s %s", strchr(labels[0], ',') ? "tailored" : labels[0],
                 labels[1], labels[2]);
        fprintf(out, "<text x=\"0\" y=\"%zu\">", (i + 2) * ROW_HEIGHT);
        html_escape(out, text);
        fputs("</text>\n", out);
    }
}

static void write_panel(FILE *out, const struct report_table *runs, const struct panel *panel,
                        size_t x)
{
    size_t column = 0;
    while (strcmp(runs->layout->values[column].key, panel->key) != 0)
        column++;
    double most = 0;
    for (size_t i = 0; i < runs->count; i++)
        most = fmax(most, runs->rows[i].values[column]);
    fprintf(out, "<text x=\"%zu\" y=\"%d\" font-weight=\"bold\">%s</text>\n", x, ROW_HEIGHT,
            runs->layout->values[column].heading);
    for (size_t i = 0; most > 0 && i < runs->count; i++) {
        double value = runs->rows[i].values[column], width = fmax(0, BAR_WIDTH * value / most);
        size_t y = (i + 2) * ROW_HEIGHT;
        fprintf(out, "<rect x=\"%zu\" y=\"%zu\" width=\"%.1f\" height=\"12\" fill=\"%s\"/>", x,
                y - 11, width, panel->colour);
        fprintf(out, "<text x=\"%.1f\" y=\"%zu\">%s</text>\n", (double)x + width + 4, y,
                report_format(&runs->layout->values[column], value).text);
    }
}

void comparison_write_chart(FILE *out, const struct report_table *runs)
{
    fprintf(out,
            "<svg xmlns=\"http://www.w3.org/2000/svg\" id=\"costs\" viewBox=\"0 0 %zu %zu\" "
            "font-family=\"sans-serif\" font-size=\"12\" fill=\"#7d8590\">\n",
            LABEL_WIDTH + PANELS * PANEL_WIDTH, (runs->count + 2) * ROW_HEIGHT);
    write_labels(out, runs);
    for (size_t i = 0; i < PANELS; i++)
        write_panel(out, runs, &panels[i], LABEL_WIDTH + i * PANEL_WIDTH);
    fputs("</svg>\n", out);
}
