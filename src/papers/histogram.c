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
    bool starts_empty; /* as the headings over an index column do */
    bool is_from_uniq;
};

struct layout {
    int columns;            /* that each row must have, or 0 if not known yet */
    int size_at, weight_at; /* the columns to read, or NONE */
    const char *unit;       /* of the sizes, or NULL */
    bool is_named;          /* headings say which column is which */
    bool may_lack_index;    /* rows can have one more cell, in front, that numbers them */
    bool is_from_uniq;
};

/* What holds for every row so far. Without headings, these show that columns were mistaken. */
struct signs {
    unsigned long rows, kept, first_line;
    bool first_counts_rows, second_rises, all_like_thousands;
    uint64_t first_index;
    double last_second;
};

struct reader {
    struct histogram *histogram;
    unsigned long line;
    struct row row;
    struct layout layout;
    struct signs signs;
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
    const char *unit = reader->layout.unit;
    bool has_unit = cell[strspn(cell, DIGITS "., ")] != '\0' && !strchr(cell, '+');
    bool is_scaled = has_unit || (unit && *unit != 'B');
    bool point_may_group =
        !has_unit && !strchr(cell, '+') && (!is_scaled || reader->row.separator == ';');
    if (may_group_thousands(cell, ',') || (point_may_group && may_group_thousands(cell, '.')))
        return refuse_grouping(reader, cell);
    char *comma = is_scaled ? strchr(cell, ',') : NULL;
    if (comma)
        *comma = '.';
    int error = heading_parse_size(unit, cell, size);
    if (error == -ERANGE)
        return refuse(reader, "the size '%.40s' is too large", cell);
    if (error)
        return refuse(reader, "'%.40s' is not a size; write it like 12, 64k or 9-16", cell);
    reader->histogram->has_units |= has_unit || unit;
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

/* Above the table */

/* A title or the column names. A mistyped first row, such as "l2 40", is neither. */
static bool is_heading(const struct reader *reader)
{
    const struct row *row = &reader->row;
    const struct layout *layout = &reader->layout;
    /* pandas heads columns that have no names with their numbers. */
    if (row->starts_empty && row->separator == ',' && strcmp(row->cells[0], "0") == 0 &&
        !layout->columns)
        return row->count == 1 || (row->count == 2 && strcmp(row->cells[1], "1") == 0);
    if (row->count == layout->columns && starts_as_number(row->cells[layout->size_at]))
        return false;
    return !starts_as_number(row->cells[0]) && !text_is_spreadsheet_error(row->cells[0]) &&
           !(row->count == 2 && starts_as_number(row->cells[1]));
}

/* Where spaces separate the headings, "size (KiB)" and "size in KiB" are still one. */
static void join_units(struct row *row, const char **units)
{
    int kept = 0;
    for (int i = 0; i < row->count; i++) {
        char *cell = row->cells[i];
        const char *unit = heading_unit(cell);
        bool joins = row->separator == ' ' && kept > 0 &&
                     (strchr("([", *cell) || strcmp(cell, "in") == 0 ||
                      (unit && strcmp(row->cells[i - 1], "in") == 0));
        if (!joins)
            row->cells[kept++] = cell;
        if (!joins || unit)
            units[kept - 1] = unit;
    }
    row->count = kept;
}

/* The first column but `taken` whose heading holds one of the words, or NONE. */
static int find_column(const struct row *row, const char *const *words, int taken)
{
    for (; *words; words++) {
        for (int i = 0; i < row->count; i++) {
            if (i != taken && strcasestr(row->cells[i], *words))
                return i;
        }
    }
    return NONE;
}

static int find_size_column(const struct row *row, const char **units)
{
    static const char *const words[] = {"size", "bytes", "length", "blocks", NULL};
    int found = find_column(row, words, NONE);
    for (int i = 0; found == NONE && i < row->count; i++)
        found = units[i] ? i : NONE;
    return found;
}

static int find_weight_column(const struct row *row, int size_at)
{
    static const char *const words[] = {"count",   "weight",     "freq",   "share",  "files",
                                        "percent", "proportion", "probab", "occurr", NULL};
    int found = find_column(row, words, size_at);
    for (int i = 0; found == NONE && i < row->count; i++)
        found = i != size_at && heading_has_word(row->cells[i], "n num number qty") ? i : NONE;
    return found;
}

/* How many columns, beside the sizes, could hold weights by their headings. */
static int count_unknown_columns(const struct row *row, int size_at)
{
    static const char labels[] = "index idx id row line no nr unnamed inode name file filename "
                                 "path type kind date time mtime";
    int count = 0;
    for (int i = 0; i < row->count; i++)
        count += i != size_at && !heading_has_word(row->cells[i], labels);
    return count;
}

/* Headings that say which column is which allow any order, and further columns. */
static void read_heading(struct reader *reader)
{
    struct row *row = &reader->row;
    const char *units[MAX_COLUMNS];
    join_units(row, units);
    int size_at = find_size_column(row, units), weight_at = find_weight_column(row, size_at);
    bool is_pair = row->count == 2 && row->separator != ' ';
    if (size_at == NONE && weight_at != NONE && is_pair)
        size_at = !weight_at;
    bool is_list = size_at != NONE && weight_at == NONE && row->separator != ' ' &&
                   count_unknown_columns(row, size_at) == 0;
    if (size_at == 0 && weight_at == NONE && is_pair && !is_list)
        weight_at = 1;
    if (starts_as_number(row->cells[0])) {
        size_at = 0;
        weight_at = row->count == 2 ? 1 : NONE;
        is_list = true;
    }

    const char *unit = size_at == NONE ? NULL : units[size_at];
    bool is_named = size_at != NONE && (weight_at != NONE || is_list || row->starts_empty);
    reader->layout = (struct layout){
        .columns = is_named || (is_pair && size_at != NONE) ? row->count : 0,
        .size_at = size_at,
        .weight_at = weight_at,
        .unit = unit ? unit : reader->layout.unit,
        .is_named = is_named,
        .may_lack_index = is_named,
    };
}

/* The table */

/* What looked like headings was a title, if the first row has another shape. */
static int settle_layout(struct reader *reader)
{
    const struct row *row = &reader->row;
    struct layout *layout = &reader->layout;
    struct signs *signs = &reader->signs;
    *signs = (struct signs){0, 0, reader->line, true, true, true, .last_second = -1};
    bool has_index = layout->may_lack_index && row->count == layout->columns + 1 &&
                     number_parse_whole(row->cells[0], &signs->first_index) == 0;
    layout->may_lack_index = has_index;
    if (has_index) {
        layout->columns++;
        layout->size_at++;
        layout->weight_at += layout->weight_at != NONE;
    }
    if (row->count == layout->columns)
        return layout->is_named
                   ? 0
                   : refuse(
                         reader,
                         "the first column may be weights or labels; head it 'count' or 'index'");
    if (row->count == 1 && row->separator != ' ' && layout->is_named && layout->weight_at != NONE)
        return refuse(reader, "a value is missing; give a size and its weight");
    if (row->count > 2)
        return refuse(reader, "%d columns; keep two, or head two of them 'size' and 'count'%s",
                      row->count,
                      row->separator == ',' ? ", and write no thousands separator" : "");
    *layout = (struct layout){
        .columns = row->count,
        .size_at = row->is_from_uniq,
        .weight_at = row->count == 1 ? NONE : !row->is_from_uniq,
        .unit = layout->unit,
        .is_named = row->is_from_uniq || row->count == 1,
        .is_from_uniq = row->is_from_uniq,
    };
    return 0;
}

static bool is_digits(const char *cell, size_t least, size_t most)
{
    size_t length = strspn(cell, DIGITS);
    return !cell[length] && length >= least && length <= most;
}

/* Whether the first two cells could be one number, such as 1,024. */
static bool is_like_thousands(const struct row *row)
{
    return row->count >= 2 && strchr(", ", row->separator) && is_digits(row->cells[0], 1, 3) &&
           strspn(row->cells[1], DIGITS) == 3 && strchr(" \t", row->cells[1][3]);
}

static int refuse_thousands(const struct reader *reader)
{
    return refuse(reader, "a number seems to have a thousands separator; remove those, or head two "
                          "columns 'size' and 'count'");
}

static int check_shape(const struct reader *reader)
{
    const struct row *row = &reader->row;
    bool fits = row->count == reader->layout.columns;
    if (is_like_thousands(row) &&
        (*row->cells[1] == '0' || row->cells[1][3] || (!fits && row->separator == ',')))
        return refuse_thousands(reader);
    if (!fits)
        return refuse(reader, "a value is missing or extra: expected %d, found %d%s",
                      reader->layout.columns, row->count,
                      reader->signs.all_like_thousands ? "; write no thousands separator" : "");
    if (reader->layout.is_from_uniq && !row->is_from_uniq)
        return refuse(reader, "the lines above are laid out as by 'uniq -c', but not this one; "
                              "head the columns 'size' and 'count'");
    return 0;
}

static void note_signs(struct signs *signs, const struct row *row)
{
    uint64_t first;
    double second = -1;
    signs->first_counts_rows &=
        number_parse_whole(row->cells[0], &first) == 0 && first == signs->first_index + signs->rows;
    signs->second_rises &= row->count == 2 && is_digits(row->cells[1], 1, 20) &&
                           number_parse_real(row->cells[1], &second) == 0 &&
                           second > signs->last_second;
    signs->last_second = second;
    signs->all_like_thousands &= row->separator == ',' && is_like_thousands(row);
    signs->rows++;
}

static int read_row(struct reader *reader)
{
    const struct layout *layout = &reader->layout;
    char **cells = reader->row.cells;
    int error = reader->signs.rows == 0 ? settle_layout(reader) : 0;
    if (error || (error = check_shape(reader)))
        return error;
    note_signs(&reader->signs, &reader->row);

    struct request_range range = {.weight = 1};
    error = parse_range(reader, cells[layout->size_at], &range);
    if (!error && layout->weight_at != NONE)
        error = parse_weight(reader, cells[layout->weight_at], &range.weight);
    if (error || range.high == 0 || range.weight < MIN_WEIGHT)
        return error;
    reader->signs.kept++;
    return requests_add(&reader->histogram->requests, range.low ? range.low : 1, range.high,
                        range.weight);
}

/* Refuses a table that has another reading, at least as likely as the one that was taken. */
static int check_signs(struct reader *reader)
{
    const struct signs *signs = &reader->signs;
    const struct layout *layout = &reader->layout;
    reader->line = signs->first_line;
    if (layout->may_lack_index && layout->weight_at == NONE &&
        !(signs->first_counts_rows && signs->first_index <= 1))
        return refuse(reader, "the first column has no heading and does not number the rows; head "
                              "the columns 'index' and 'size', or 'size' and 'count'");
    if (layout->is_named)
        return 0;
    if (signs->all_like_thousands)
        return refuse_thousands(reader);
    if (signs->rows > 1 && signs->first_counts_rows)
        return refuse(reader, "the first column counts 0, 1, 2 as an index does; head the columns "
                              "'index' and 'size', or 'size' and 'count'");
    if (signs->rows > 2 && signs->second_rises && reader->histogram->requests.count < signs->kept)
        return refuse(reader, "the count seems to come first, as from 'uniq -c'; head the columns "
                              "'count' and 'size', in their order");
    return 0;
}

static bool is_from_uniq(const char *line, size_t indent)
{
    size_t digits = strspn(line, DIGITS);
    return indent > 0 && indent + digits == UNIQ_WIDTH && line[digits] == ' ' &&
           isdigit((unsigned char)line[digits + 1]);
}

static int read_line(struct reader *reader, char *line, size_t indent)
{
    struct row *row = &reader->row;
    row->separator = text_find_separator(line);
    row->starts_empty =
        strchr(",;", *line) || strncmp(line, "\"\"", 2) == 0 || (indent > 0 && line[-1] == '\t');
    /* A count of seven digits leaves no indent. */
    row->is_from_uniq = is_from_uniq(line, indent) ||
                        (reader->layout.is_from_uniq && strspn(line, DIGITS) >= UNIQ_WIDTH);
    row->count = text_split(line, TEXT_CELLS, row->cells, MAX_COLUMNS);
    if (row->count > MAX_COLUMNS)
        return refuse(reader, "over %d columns; give a size and its weight on each line",
                      MAX_COLUMNS);
    if (row->count <= 0)
        return row->count ? refuse(reader, "%s", text_strerror(row->count)) : 0;
    row->is_from_uniq &= row->count == 2;
    if (reader->signs.rows > 0 || !is_heading(reader))
        return read_row(reader);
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
    struct reader reader = {.histogram = histogram};
    for (char *line; (line = text_next_line(text));) {
        reader.line = text->line;
        int error = read_line(&reader, line, text->indent);
        if (error)
            return explain(histogram, error);
    }
    requests_compact(&histogram->requests);
    if (histogram->requests.count > 0)
        return check_signs(&reader);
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
