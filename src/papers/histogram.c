/* Parses histogram files: first the lines above the table, then its rows. */
#include "papers/histogram.h"

#include <ctype.h>
#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "text/heading.h"
#include "text/number.h"

#define DIGITS "0123456789"
#define MAX_COLUMNS 32
#define MAX_WEIGHT 1e18
#define MIN_WEIGHT 1e-18

#define UNIQ_WIDTH 7 /* of the count that uniq -c prints */
#define NONE (-1)

struct row {
    char *cells[MAX_COLUMNS];
    int count;
    char separator;
};

struct layout {
    int columns;            /* that the headings name, or that the first row has; or 0 */
    int size_at, weight_at; /* the columns to read, or NONE */
    const char *suffix;     /* of sizes that have none */
    bool is_named;          /* headings say which column is which */
};

struct reader {
    struct histogram *histogram;
    unsigned long line, first_line; /* the second of the table, or 0 above it */
    struct row row;
    struct layout layout;
    bool is_from_uniq, all_like_thousands;
};

__attribute__((format(printf, 2, 3))) static int refuse(const struct reader *reader,
                                                        const char *format, ...)
{
    char *why = reader->histogram->why;
    size_t used = (size_t)sprintf(why, "line %lu: ", reader->line);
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

static int parse_size(const struct reader *reader, char *cell, uint64_t *size)
{
    const char *suffix = reader->layout.suffix;
    bool has_suffix = cell[strspn(cell, DIGITS "., ")] != '\0' && !strchr(cell, '+');
    bool is_scaled = has_suffix || (suffix && *suffix != 'B');
    bool point_may_group =
        !has_suffix && !strchr(cell, '+') && (!is_scaled || reader->row.separator == ';');
    if (may_group_thousands(cell, ',') || (point_may_group && may_group_thousands(cell, '.')))
        return refuse_grouping(reader, cell);
    char *comma = is_scaled ? strchr(cell, ',') : NULL;
    if (comma)
        *comma = '.';
    int error = heading_parse_size(suffix, cell, size);
    if (error == -ERANGE)
        return refuse(reader, "the size '%.40s' is too large", cell);
    if (error)
        return refuse(reader, "'%.40s' is not a size; write it like 12, 64k or 9-16", cell);
    reader->histogram->is_in_bytes |= has_suffix || suffix;
    return 0;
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
    if (may_group_thousands(cell, ',') ||
        (reader->row.separator == ';' && may_group_thousands(cell, '.')))
        return refuse_grouping(reader, cell);
    if (comma)
        *comma = '.';
    char *percent = strchr(cell, '%');
    if (percent && !percent[1])
        *percent = '\0';
    if (number_parse_real(cell, weight) || *weight < 0 || *weight > MAX_WEIGHT)
        return refuse(reader, "'%.40s' is not a weight; give a count or share from 0 to 1e18",
                      cell);
    return 0;
}

static bool starts_as_number(const char *cell)
{
    return isdigit((unsigned char)cell[strspn(cell, "+-.")]);
}

/* Above the table */

/* A title or the headings have no number where a row has one. A mistyped row, "l2 40", has. */
static bool is_heading(const struct reader *reader)
{
    const struct row *row = &reader->row;
    const struct layout *layout = &reader->layout;
    bool is_below = layout->size_at != NONE && (layout->is_named || row->count == layout->columns);
    const char *size = row->cells[is_below && layout->size_at < row->count ? layout->size_at : 0];
    if (starts_as_number(size) || text_is_spreadsheet_error(size))
        return false;
    return !starts_as_number(row->cells[0]) &&
           !(row->count == 2 && starts_as_number(row->cells[1]));
}

/* Where spaces separate the headings, "size (KiB)" and "size in KiB" are still one. */
static void join_suffixes(struct row *row, const char **suffixes)
{
    int kept = 0;
    for (int i = 0; i < row->count; i++) {
        char *cell = row->cells[i];
        const char *suffix = heading_suffix(cell);
        bool joins = row->separator == ' ' && kept > 0 &&
                     (strchr("([", *cell) || strcmp(cell, "in") == 0 ||
                      (suffix && strcmp(row->cells[i - 1], "in") == 0));
        if (!joins)
            row->cells[kept++] = cell;
        if (!joins || suffix)
            suffixes[kept - 1] = suffix;
    }
    row->count = kept;
}

/* The first column but `taken` whose heading has one of the words, or NONE. */
static int find_column(const struct row *row, const char *words, int taken)
{
    for (int i = 0; i < row->count; i++) {
        if (i != taken && heading_has_word(row->cells[i], words))
            return i;
    }
    return NONE;
}

/* Headings name the layout if they name the sizes, and the weights or no other column. */
static void read_heading(struct reader *reader)
{
    struct row *row = &reader->row;
    const char *suffixes[MAX_COLUMNS];
    join_suffixes(row, suffixes);
    int size_at = find_column(row, "size filesize length", NONE), others = 0;
    for (int i = 0; i < row->count; i++) {
        size_at = size_at == NONE && suffixes[i] ? i : size_at;
        others += i != size_at && *row->cells[i];
    }
    int weight_at = find_column(row, "count counts weight", size_at);
    if (weight_at == NONE)
        weight_at = find_column(row, "n number files freq frequency share percent", size_at);
    bool is_pair = row->count == 2 && row->separator != ' ';
    if (is_pair && size_at == NONE && weight_at != NONE)
        size_at = !weight_at;
    reader->layout = (struct layout){
        .columns = row->count,
        .size_at = size_at,
        .weight_at = weight_at,
        .suffix = size_at != NONE && suffixes[size_at] ? suffixes[size_at] : reader->layout.suffix,
        .is_named = size_at != NONE && (weight_at != NONE || others == 0),
    };
}

/* The table */

/* What looked like headings was a title, if words stand above a row of another shape. */
static int settle_layout(struct reader *reader)
{
    const struct row *row = &reader->row;
    struct layout *layout = &reader->layout;
    bool fits = row->count == layout->columns, has_cells = row->separator != ' ';
    reader->first_line = reader->line;
    int numbers = 0;
    for (int i = 0; i < row->count; i++)
        numbers += starts_as_number(row->cells[i]);
    /* Beside the sizes, a column of words cannot be the weights. */
    layout->is_named |= fits && has_cells && layout->size_at > 0 && numbers == 1;
    if (layout->is_named && (fits || (has_cells && layout->columns > 1)))
        return 0;
    if (row->count > 2 || (fits && has_cells && layout->size_at > 0))
        return refuse(reader,
                      "%d columns; head two of them 'size' and 'count', or keep only the sizes%s",
                      row->count, row->separator == ',' ? ", with no thousands separator" : "");
    int size_at = row->count == 2 && reader->is_from_uniq;
    *layout =
        (struct layout){row->count, size_at, row->count == 1 ? NONE : !size_at, layout->suffix};
    return 0;
}

/* Whether the first two cells could be one number, such as 1,024. */
static bool is_like_thousands(const struct row *row)
{
    return row->count >= 2 && strchr(", ", row->separator) && strlen(row->cells[0]) <= 3 &&
           starts_as_number(row->cells[0]) && strspn(row->cells[1], DIGITS) == 3 &&
           strchr(" \t", row->cells[1][3]);
}

static int refuse_thousands(const struct reader *reader)
{
    return refuse(reader, "a number seems to have a thousands separator; remove those, or head two "
                          "columns 'size' and 'count'");
}

static int check_shape(struct reader *reader)
{
    const struct row *row = &reader->row;
    const struct layout *layout = &reader->layout;
    /* Labels after the columns that are read may be left empty. */
    bool fits = row->count <= layout->columns && row->count > layout->size_at &&
                row->count > layout->weight_at;
    reader->all_like_thousands &=
        !layout->is_named && row->separator == ',' && is_like_thousands(row);
    if (is_like_thousands(row) &&
        (*row->cells[1] == '0' || row->cells[1][3] || (!fits && row->separator == ',')))
        return refuse_thousands(reader);
    if (!fits)
        return refuse(reader, "a value is missing or extra: expected %d, found %d", layout->columns,
                      row->count);
    if (!layout->is_named && layout->size_at == 1 && !reader->is_from_uniq)
        return refuse(reader, "the lines above are laid out as by 'uniq -c', but not this one; "
                              "head the columns 'size' and 'count'");
    return 0;
}

static int read_row(struct reader *reader)
{
    const struct layout *layout = &reader->layout;
    char **cells = reader->row.cells;
    int error = reader->first_line ? 0 : settle_layout(reader);
    if (error || (error = check_shape(reader)))
        return error;
    struct request_range range = {.weight = 1};
    error = parse_range(reader, cells[layout->size_at], &range);
    if (!error && layout->weight_at != NONE)
        error = parse_weight(reader, cells[layout->weight_at], &range.weight);
    if (error || range.high == 0 || range.weight < MIN_WEIGHT)
        return error;
    return requests_add(&reader->histogram->requests, range.low ? range.low : 1, range.high,
                        range.weight);
}

static void drop_empty_cells(struct row *row, int from)
{
    int kept = from;
    for (int i = from; i < row->count; i++) {
        if (*row->cells[i])
            row->cells[kept++] = row->cells[i];
    }
    row->count = kept;
}

static int read_line(struct reader *reader, char *line, size_t indent)
{
    struct row *row = &reader->row;
    size_t digits = strspn(line, DIGITS);
    /* A count of seven digits leaves no indent. */
    reader->is_from_uniq = (indent > 0 ? indent + digits == UNIQ_WIDTH
                                       : reader->is_from_uniq && digits >= UNIQ_WIDTH) &&
                           line[digits] == ' ' && isdigit((unsigned char)line[digits + 1]);
    line -= indent > 0 && line[-1] == '\t';
    row->separator = text_find_separator(line + (*line == '\t' && strchr(line, ' ')));
    row->count = text_split_columns(line, row->separator, row->cells, MAX_COLUMNS);
    if (row->count > MAX_COLUMNS)
        return refuse(reader, "over %d columns; give a size and its weight on each line",
                      MAX_COLUMNS);
    if (row->count <= 0)
        return row->count ? refuse(reader, "%s", text_strerror(row->count)) : 0;
    struct row whole = *row;
    /* Only headings give an empty cell a meaning, and tabs may just line up the columns. */
    bool has_tabs = row->separator == '\t';
    if (!reader->layout.is_named || (has_tabs && row->count != reader->layout.columns))
        drop_empty_cells(row, 0);
    if (reader->first_line || !is_heading(reader))
        return read_row(reader);
    *row = whole;
    if (has_tabs)
        drop_empty_cells(row, 1);
    read_heading(reader);
    return 0;
}

static int explain(struct histogram *histogram, int error)
{
    if (error && !*histogram->why)
        snprintf(histogram->why, sizeof histogram->why, "%s", text_strerror(error));
    return error;
}

int histogram_read(struct histogram *histogram, struct text *text)
{
    struct reader reader = {.histogram = histogram, .all_like_thousands = true};
    for (char *line; (line = text_next_line(text));) {
        reader.line = text->line;
        int error = read_line(&reader, line, text->indent);
        if (error)
            return explain(histogram, error);
    }
    requests_compact(&histogram->requests);
    reader.line = reader.first_line;
    if (histogram->requests.count > 0)
        return reader.all_like_thousands ? refuse_thousands(&reader) : 0;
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
