/* Line charts and histograms in SVG. */
#include "text/html.h"

#include <math.h>
#include <string.h>

enum {
    WIDTH = 520,
    HEIGHT = 300,
    LEFT = 66,
    RIGHT = WIDTH - 20,
    TOP = 12,
    BOTTOM = HEIGHT - 44,
    COLOURS = 8,
    GLYPH_WIDTH = 7,
};

#define FLAT 1e-5 /* a range, as a share of its values, that the ticks' digits could not show */

/* The bounds of a logarithmic axis are exponents of ten. */
struct axis {
    double low, high, step;
    bool log;
};

static double axis_scale(const struct axis *axis, double value)
{
    return axis->log ? log10(value) : value;
}

static void axis_include(struct axis *axis, double value)
{
    value = axis_scale(axis, value);
    if (isfinite(value)) {
        axis->low = fmin(axis->low, value);
        axis->high = fmax(axis->high, value);
    }
}

/* Widens the axis to a few round ticks. */
static void axis_round(struct axis *axis)
{
    if (axis->low > axis->high)
        axis->low = axis->high = 0;
    /* A flat line goes in the middle, unless it lies at zero. */
    if (axis->high - axis->low <= FLAT * fabs(axis->high)) {
        double margin = axis->high == 0 ? 1 : fabs(axis->high) / 100;
        axis->low -= axis->high == 0 ? 0 : margin;
        axis->high += margin;
    }
    double rough = (axis->high - axis->low) / 8;
    double decade = pow(10, floor(log10(rough)));
    double ratio = rough / decade;
    axis->step = axis->log ? ceil(rough)
                           : decade * (ratio > 5   ? 10
                                       : ratio > 2 ? 5
                                       : ratio > 1 ? 2
                                                   : 1);
    axis->low = floor(axis->low / axis->step) * axis->step;
    axis->high = ceil(axis->high / axis->step) * axis->step;
}

static double axis_place(const struct axis *axis, double value, double from, double to)
{
    return from + (to - from) * (axis_scale(axis, value) - axis->low) / (axis->high - axis->low);
}

static void draw_ticks(FILE *out, const struct axis *axis, bool vertical)
{
    long ticks = lround((axis->high - axis->low) / axis->step);
    for (long i = 0; i <= ticks; i++) {
        double value = (round(axis->low / axis->step) + (double)i) * axis->step;
        if (axis->log)
            value = pow(10, value);
        if (vertical) {
            double y = axis_place(axis, value, BOTTOM, TOP);
            fprintf(out, "<path d=\"M%d %.1fH%d\" stroke=\"var(--rule)\"/>", LEFT, y, RIGHT);
            fprintf(out, "<text x=\"%d\" y=\"%.1f\" text-anchor=\"end\">", LEFT - 6, y + 4);
        } else {
            double x = axis_place(axis, value, LEFT, RIGHT);
            fprintf(out, "<path d=\"M%.1f %dv4\" stroke=\"var(--faint)\"/>", x, BOTTOM);
            fprintf(out, "<text x=\"%.1f\" y=\"%d\" text-anchor=\"middle\">", x, BOTTOM + 18);
        }
        fprintf(out, "%.7g</text>\n", value);
    }
}

static void begin_figure(FILE *out, const struct html_chart *chart, const struct axis *y)
{
    fputs("<figure class=\"chart\">", out);
    html_element(out, "figcaption", chart->title);
    fprintf(out, "\n<svg viewBox=\"0 0 %d %d\" role=\"img\" aria-label=\"", WIDTH, HEIGHT);
    html_escape(out, chart->title);
    fprintf(out, "\">\n<text x=\"%d\" y=\"%d\" text-anchor=\"middle\">", (LEFT + RIGHT) / 2,
            HEIGHT - 6);
    html_escape(out, chart->x_label ? chart->x_label : "");
    fprintf(out, "</text>\n<text transform=\"translate(12 %d)rotate(-90)\" text-anchor=\"middle\">",
            (TOP + BOTTOM) / 2);
    html_escape(out, chart->y_label ? chart->y_label : "");
    fputs("</text>\n", out);
    draw_ticks(out, y, true);
}

static size_t series_colour(const struct html_series *series, size_t index)
{
    size_t lines = 0;
    for (size_t i = 1; i <= index; i++)
        lines += !series[i].marks;
    return lines % COLOURS;
}

static void draw_series(FILE *out, const struct html_series *series, size_t colour,
                        const struct axis *x_axis, const struct axis *y_axis)
{
    fprintf(out, "<g fill=\"none\" stroke=\"var(--c%zu)\" stroke-width=\"1.7\">", colour);
    html_element(out, "title", series->name);
    if (!series->marks)
        fputs("<polyline stroke-linejoin=\"round\" points=\"", out);
    for (size_t i = 0; i < series->count; i++) {
        double x = axis_place(x_axis, series->points[i].x, LEFT, RIGHT);
        double y = axis_place(y_axis, series->points[i].y, BOTTOM, TOP);
        if (!isfinite(x) || !isfinite(y))
            continue;
        if (series->marks)
            fprintf(out, "<circle cx=\"%.1f\" cy=\"%.1f\" r=\"3.5\"/>", x, y);
        else
            fprintf(out, "%.1f,%.1f ", x, y);
    }
    fputs(series->marks ? "</g>\n" : "\"/></g>\n", out);
}

void html_line_chart(FILE *out, const struct html_chart *chart, const struct html_series *series,
                     size_t count)
{
    struct axis x = {.low = INFINITY, .high = -INFINITY, .log = chart->log_x};
    struct axis y = {.low = INFINITY, .high = -INFINITY};
    for (size_t i = 0; i < count; i++) {
        for (size_t j = 0; j < series[i].count; j++) {
            axis_include(&x, series[i].points[j].x);
            axis_include(&y, series[i].points[j].y);
        }
    }
    axis_round(&x);
    axis_round(&y);

    begin_figure(out, chart, &y);
    draw_ticks(out, &x, false);
    for (size_t i = 0; i < count; i++)
        draw_series(out, &series[i], series_colour(series, i), &x, &y);
    fputs("</svg>\n<div class=\"legend\">", out);
    for (size_t i = 0; i < count; i++) {
        fprintf(out, "<span><b style=\"color:var(--c%zu)\">%s</b> ", series_colour(series, i),
                series[i].marks ? "&#9675;" : "&#9473;");
        html_escape(out, series[i].name);
        fputs("</span>", out);
    }
    fputs("</div></figure>\n", out);
}

void html_histogram(FILE *out, const struct html_chart *chart, const struct html_bar *bars,
                    size_t count)
{
    struct axis y = {0};
    size_t longest = 0;
    for (size_t i = 0; i < count; i++) {
        axis_include(&y, bars[i].value);
        if (strlen(bars[i].label) > longest)
            longest = strlen(bars[i].label);
    }
    axis_round(&y);
    double pitch = (RIGHT - LEFT) / fmax(1, (double)count);
    size_t label_every = (size_t)ceil((double)(longest + 1) * GLYPH_WIDTH / pitch);

    begin_figure(out, chart, &y);
    for (size_t i = 0; i < count; i++) {
        double x = LEFT + pitch * (double)i;
        double top = axis_place(&y, bars[i].value, BOTTOM, TOP);
        fprintf(out,
                "<rect x=\"%.1f\" y=\"%.1f\" width=\"%.1f\" height=\"%.1f\" fill=\"var(--c0)\">"
                "<title>",
                x + pitch * 0.1, top, pitch * 0.8, BOTTOM - top);
        html_escape(out, bars[i].label);
        fprintf(out, ": %.10g</title></rect>\n", bars[i].value);
        if (i % label_every != 0)
            continue;
        fprintf(out, "<text x=\"%.1f\" y=\"%d\" text-anchor=\"middle\">", x + pitch / 2,
                BOTTOM + 18);
        html_escape(out, bars[i].label);
        fputs("</text>\n", out);
    }
    fputs("</svg></figure>\n", out);
}
