/* Parses histogram files. */
#include "papers/histogram.h"

#include <ctype.h>
#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "text/number.h"

#define DIGITS "0123456789"
#define MAX_COLUMNS 32
#define MAX_WEIGHT 1e18
#define MIN_WEIGHT 1e-18

struct reader {
    struct histogram *histogram;
    const struct text *text;
    bool in_table;          /* a row of numbers has been read */
    bool semicolons;        /* on this line: a sign that points may mark thousands */
    int columns;            /* that each row must have, or 0 if not known yet */
    int size_at, weight_at; /* the columns to read */
};

__attribute__((format(printf, 2, 3))) static int refuse(const struct reader *reader,
                                                        const char *format, ...)
{
    char *why = reader->histogram->why;
    size_t used = (size_t)sprintf(why, "line %lu: ", reader->text->line);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(why + used, sizeof reader->histogram->why - used, format, arguments);
    va_end(arguments);
    return -EINVAL;
}

static bool may_group_thousands(const char *cell, char mark)
{
    const char *at = strchr(cell, mark);
    return at && at > cell && *cell != '0' && strspn(at + 1, DIGITS) == 3;
}

static int refuse_grouping(const struct reader *reader, const char *cell)
{
    return refuse(reader,
                  "'%.40s' may have thousands or decimals; write no thousands separator, and other "
                  "than three decimals",
                  cell);
}

static int parse_size(const struct reader *reader, const char *cell, uint64_t *size)
{
    int error = number_parse_size(cell, size);
    if (error == -ERANGE)
        return refuse(reader, "the size '%.40s' is too large", cell);
    if (error)
        return refuse(reader, "'%.40s' is not a size; write it like 12, 64k or 9-16", cell);
    bool has_unit = cell[strspn(cell, DIGITS ". ")] != '\0';
    reader->histogram->has_units |= has_unit;
    return !has_unit && may_group_thousands(cell, '.') ? refuse_grouping(reader, cell) : 0;
}

static int parse_range(const struct reader *reader, char *cell, struct request_range *range)
{
    char *dash = *cell ? strchr(cell + 1, '-') : NULL;
    if (dash)
        *dash = '\0';
    int error = parse_size(reader, cell, &range->low);
    range->high = range->low;
    if (!error && dash)
        error = parse_size(reader, dash + 1, &range->high);
    if (!error && range->low > range->high)
        return refuse(reader, "the range runs backwards; put the smaller size first");
    return error;
}

static int parse_weight(const struct reader *reader, char *cell, double *weight)
{
    char *comma = strchr(cell, ',');
    if (may_group_thousands(cell, ',') || (reader->semicolons && may_group_thousands(cell, '.')))
        return refuse_grouping(reader, cell);
    if (comma)
        *comma = '.';
    char *last = cell + strlen(cell) - 1;
    if (last > cell && *last == '%')
        *last = '\0';
    if (number_parse_real(cell, weight) || *weight < 0 || *weight > MAX_WEIGHT)
        return refuse(reader, "'%.40s' is not a weight; give a count or share from 0 to 1e18",
                      cell);
    return 0;
}

static bool starts_as_number(const char *cell)
{
    return isdigit((unsigned char)cell[strspn(cell, "+-.")]);
}

/* A title or the column names. A mistyped first row, such as "l2 40", is neither. */
static bool is_heading(const struct reader *reader, char **cells, int count)
{
    if (count == reader->columns && starts_as_number(cells[reader->size_at]))
        return false;
    return !starts_as_number(cells[0]) && !(count == 2 && starts_as_number(cells[1]));
}

/* The first column but `taken` whose heading holds one of the words, or -1. */
static int find_column(char **cells, int count, const char *const *words, int taken)
{
    for (; *words; words++) {
        for (int i = 0; i < count; i++) {
            if (i != taken && strcasestr(cells[i], *words))
                return i;
        }
    }
    return -1;
}

/* Headings that name both columns allow any order, and further columns. */
static void read_heading(struct reader *reader, char **cells, int count)
{
    static const char *const sizes[] = {"size", "bytes", "length", "blocks", NULL};
    static const char *const weights[] = {"count", "weight", "freq", "share", "files", NULL};
    int size_at = find_column(cells, count, sizes, -1);
    int weight_at = find_column(cells, count, weights, size_at);
    bool named = size_at >= 0 && weight_at >= 0;
    reader->size_at = named ? size_at : 0;
    reader->weight_at = named ? weight_at : 1;
    reader->histogram->has_units = size_at >= 0 && strcasestr(cells[size_at], "bytes");
    reader->columns = named ? count : 0;
}

static int read_row(struct reader *reader, char **cells, int count)
{
    if (!reader->in_table && is_heading(reader, cells, count)) {
        read_heading(reader, cells, count);
        return 0;
    }
    /* What looked like headings was a title, if the first row has another shape. */
    if (!reader->in_table && count != reader->columns) {
        if (count > 2)
            return refuse(reader, "%d columns; keep two, or head two of them 'size' and 'count'",
                          count);
        *reader = (struct reader){reader->histogram, reader->text, .semicolons = reader->semicolons,
                                  .columns = count, .weight_at = 1};
    }
    reader->in_table = true;
    if (count != reader->columns)
        return refuse(reader, "a value is missing or extra: expected %d, found %d", reader->columns,
                      count);

    struct request_range range = {.weight = 1};
    int error = parse_range(reader, cells[reader->size_at], &range);
    if (!error && count > 1)
        error = parse_weight(reader, cells[reader->weight_at], &range.weight);
    if (error || range.high == 0 || range.weight < MIN_WEIGHT)
        return error;
    return requests_add(&reader->histogram->requests, range.low ? range.low : 1, range.high,
                        range.weight);
}

static int explain(struct histogram *histogram, int error)
{
    if (error && !*histogram->why)
        snprintf(histogram->why, sizeof histogram->why, "%s", text_strerror(error));
    return error;
}

int histogram_read(struct histogram *histogram, struct text *text)
{
    struct reader reader = {.histogram = histogram, .text = text};
    for (char *line; (line = text_next_line(text));) {
        char *cells[MAX_COLUMNS];
        reader.semicolons = strchr(line, ';');
        int count = text_split(line, TEXT_CELLS, cells, MAX_COLUMNS);
        if (count > MAX_COLUMNS)
            return refuse(&reader, "over %d columns; give a size and its weight on each line",
                          MAX_COLUMNS);
        if (count < 0)
            return refuse(&reader, "%s", text_strerror(count));
        int error = count > 0 ? read_row(&reader, cells, count) : 0;
        if (error)
            return explain(histogram, error);
    }
    requests_compact(&histogram->requests);
    if (histogram->requests.count > 0)
        return 0;
    snprintf(histogram->why, sizeof histogram->why,
             "holds no sizes; a histogram has a size and its weight on each line");
    return -EINVAL;
}

int histogram_read_file(struct histogram *histogram, const char *path)
{
    struct text text;
    int error = text_open_file(&text, path);
    if (!error)
        error = histogram_read(histogram, &text);
    text_close(&text);
    return explain(histogram, error);
}
