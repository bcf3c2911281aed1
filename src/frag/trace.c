/* Reads traces, as lines of words or as the rows of a spreadsheet. */
#include "frag/trace.h"

#include <buddyfs/buddyfs.h>

#include <errno.h>
#include <stdarg.h>

#include "text/heading.h"

enum {
    COLUMNS_MOST = 32,
    TITLES_MOST = 10, /* lines above the headings */
};

/* How rows are read, by the headings above them. */
struct table_layout {
    char separator;                 /* 0 while there are no headings over cells */
    int order[COLUMNS_MOST], count; /* the columns that hold the operation and its operands */
    int width;                      /* of the headings */
    bool has_new_offset;            /* as the last in that order */
    const char *offset_unit, *size_unit, *new_offset_unit;
};

__attribute__((format(printf, 2, 3))) static int refuse(struct trace *trace, const char *format,
                                                        ...)
{
    size_t used = (size_t)snprintf(trace->why, sizeof trace->why, "line %lu: ", trace->text.line);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(trace->why + used, sizeof trace->why - used, format, arguments);
    va_end(arguments);
    return -EINVAL;
}

/* Drops spare slashes and "." in place. */
static int parse_path(struct trace *trace, char *text, const char **path)
{
    if (text_is_spreadsheet_error(text))
        return refuse(trace, "'%.40s' is a spreadsheet's error, not a path", text);
    if (!op_unescape(text))
        return refuse(trace, "a path in $'...' may hold only characters and \\xNN, from \\x01 up");
    char *end = text, *state;
    for (char *name = strtok_r(text, "/", &state); name; name = strtok_r(NULL, "/", &state)) {
        size_t length = strlen(name);
        if (strcmp(name, "..") == 0)
            return refuse(trace, "a path may not contain '..'; write it from the top");
        if (length > BUDDYFS_NAME_MAX)
            return refuse(trace, "a name is longer than %d bytes; shorten it", BUDDYFS_NAME_MAX);
        if (strcmp(name, ".") == 0)
            continue;
        if (end != text)
            *end++ = '/';
        memmove(end, name, length);
        end += length;
    }
    if (end == text)
        return refuse(trace, "the path names nothing; give a file or directory below the top");
    *end = '\0';
    *path = text;
    return 0;
}

static int parse_size(struct trace *trace, const char *unit, const char *text, uint64_t *size)
{
    int error = heading_parse_size(unit, text, size);
    if (error == -EINVAL)
        return refuse(trace, "'%.40s' is not a size; write it like 4096, 64k or 1.5G", text);
    if (error || *size > BUDDYFS_FILE_MAX / 2)
        return refuse(trace, "'%.40s' is too large; the most is 2 EiB", text);
    return 0;
}

static int parse_operands(struct trace *trace, const struct table_layout *layout, char **fields,
                          int count, struct op *op)
{
    const struct op_form *form = op_form(op->kind);
    int most = (int)strlen(form->operands), error = 0;
    if (count > most || !strchr(form->counts, '0' + count))
        return refuse(trace, "expected '%s%s'%s", form->name, form->usage,
                      count > most && most ? "; put a path or size with spaces in quotes" : "");
    for (int i = 0; !error && i < count; i++) {
        char operand = form->operands[i];
        if (strchr("pn", operand))
            error = parse_path(trace, fields[i], operand == 'p' ? &op->path : &op->new_path);
        else if (operand != 's')
            error =
                parse_size(trace, operand == 'o' ? layout->offset_unit : layout->new_offset_unit,
                           fields[i], operand == 'o' ? &op->offset : &op->new_offset);
        else
            error = parse_size(trace, layout->size_unit, fields[i], &op->size);
    }
    op->whole = op->kind == OP_COPY && count == 2;
    if (op->kind == OP_COPY && count == 4)
        op->new_offset = op->offset;
    if (!error && op->kind == OP_SYMLINK && (op->size == 0 || op->size > BUDDYFS_SYMLINK_MAX))
        return refuse(trace, "a link's target has 1 to %d bytes", BUDDYFS_SYMLINK_MAX);
    return error;
}

/* What follows the first word tells a row of a spreadsheet from a line of words. */
static char find_separator(const char *line)
{
    char first = line[strcspn(line, " \t,;|")];
    return (char)(first && strchr(",;|", first) ? first : ' ');
}

/* Headings */

enum role {
    ROLE_OP,
    ROLE_PATH,
    ROLE_NEW_PATH,
    ROLE_OFFSET,
    ROLE_SIZE,
    ROLE_NEW_OFFSET,
    ROLE_UNKNOWN
};

static enum role find_role(const char *heading)
{
    bool is_new = heading_has_word(heading, "new to dest destination target");
    if (heading_has_word(heading, "offset off position pos"))
        return is_new ? ROLE_NEW_OFFSET : ROLE_OFFSET;
    if (is_new)
        return heading_has_word(heading, "size length") ? ROLE_SIZE : ROLE_NEW_PATH;
    if (heading_has_word(heading, "size filesize length len bytes nbytes"))
        return ROLE_SIZE;
    if (heading_has_word(heading, "op operation action command cmd verb event call syscall type"))
        return ROLE_OP;
    return heading_has_word(heading, "path pathname file filename name") ? ROLE_PATH : ROLE_UNKNOWN;
}

/*
 * Puts the named columns in the order of a line's operands. Where the size has a heading, other
 * columns are of no concern. Where it has none, those after the operation are its operands.
 */
static bool read_headings(struct table_layout *layout, char **cells, int count)
{
    int at[ROLE_UNKNOWN + 1] = {-1, -1, -1, -1, -1, -1, -1};
    for (int i = count - 1; i >= 0; i--) {
        enum op_kind kind;
        if (op_find(cells[i], &kind))
            return false;
        at[find_role(cells[i])] = i;
    }
    if (at[ROLE_OP] < 0 || at[ROLE_PATH] < 0)
        return false;
    *layout = (struct table_layout){
        .width = at[ROLE_SIZE] < 0 ? COLUMNS_MOST : count,
        .has_new_offset = at[ROLE_NEW_OFFSET] >= 0 && at[ROLE_SIZE] >= 0,
        .offset_unit = at[ROLE_OFFSET] < 0 ? NULL : heading_suffix(cells[at[ROLE_OFFSET]]),
        .new_offset_unit =
            at[ROLE_NEW_OFFSET] < 0 ? NULL : heading_suffix(cells[at[ROLE_NEW_OFFSET]]),
        .size_unit = at[ROLE_SIZE] < 0 ? NULL : heading_suffix(cells[at[ROLE_SIZE]]),
    };
    for (int role = ROLE_OP; at[ROLE_SIZE] >= 0 && role < ROLE_UNKNOWN; role++) {
        if (at[role] >= 0)
            layout->order[layout->count++] = at[role];
    }
    for (int i = at[ROLE_OP]; at[ROLE_SIZE] < 0 && i < COLUMNS_MOST; i++)
        layout->order[layout->count++] = i;
    return true;
}

/* Between spaces no cell can be empty, so such headings cannot move a column or give it a unit. */
static int check_word_headings(struct trace *trace, const struct table_layout *layout, char **cells,
                               int count)
{
    bool is_plain = true;
    for (int i = 1; i < layout->count; i++)
        is_plain &= layout->order[i] > layout->order[i - 1] ||
                    find_role(cells[layout->order[i - 1]]) != ROLE_OFFSET;
    for (int i = 0; i < count; i++)
        is_plain &= !heading_suffix(cells[i]) || *heading_suffix(cells[i]) == 'B';
    return is_plain ? 0
                    : refuse(trace, "these headings give another order or unit; separate the "
                                    "columns by commas or tabs");
}

/* Returns 1 if the line holds the headings, else 0 or an error. */
static int try_headings(struct trace *trace, const char *line, struct table_layout *layout)
{
    char copy[1024], *cells[COLUMNS_MOST], separator = text_find_separator(line);
    const char *start = separator == '\t' ? line - trace->text.indent : line;
    if (snprintf(copy, sizeof copy, "%s", start) >= (int)sizeof copy)
        return 0;
    int count = text_split_columns(copy, separator, cells, COLUMNS_MOST);
    if (count > COLUMNS_MOST || !read_headings(layout, cells, count))
        return 0;
    if (separator == ' ')
        return check_word_headings(trace, layout, cells, count) ? -EINVAL : 1;
    layout->separator = separator;
    return 1;
}

/* Rows */

/* Leaves the operation and its operands in `fields`, and returns their number. */
static int split_row(const struct trace *trace, const struct table_layout *layout, char *line,
                     char **fields)
{
    char separator = find_separator(line), *cells[COLUMNS_MOST];
    bool is_tabular = layout->separator && strchr(line, layout->separator);
    if (is_tabular)
        separator = layout->separator;
    if (separator == ' ')
        return text_split_columns(line, ' ', fields, COLUMNS_MOST);
    int count = text_split_columns(separator == '\t' ? line - trace->text.indent : line, separator,
                                   cells, COLUMNS_MOST),
        kept = 0;
    for (int i = 0; i < (is_tabular ? layout->count : COLUMNS_MOST); i++) {
        int at = is_tabular ? layout->order[i] : i;
        if (at >= count || !*cells[at])
            continue;
        /* Empty cells are dropped, so it would be taken for the size. */
        if (is_tabular && layout->has_new_offset && i == layout->count - 1 && kept < i)
            return -ENODATA;
        fields[kept++] = cells[at];
    }
    if (count > (is_tabular ? layout->width : COLUMNS_MOST))
        return -E2BIG;
    return count < 0 ? count : kept;
}

static int parse_line(struct trace *trace, const struct table_layout *layout, char *line)
{
    char *fields[COLUMNS_MOST];
    int count = split_row(trace, layout, line, fields);
    if (count == -E2BIG)
        return refuse(trace, "has too many cells; put a value with a separator in quotes");
    if (count == -ENODATA)
        return refuse(trace, "a new offset needs both paths, an offset and a size");
    if (count <= 0)
        return count ? refuse(trace, "%s", text_strerror(count)) : 0;
    struct op op = {.line = trace->text.line};
    if (!op_find(fields[0], &op.kind))
        return refuse(trace,
                      "unknown operation '%.40s'; use create, append, write, delete or another "
                      "that 'man buddyfs-age' lists",
                      fields[0]);
    int error = parse_operands(trace, layout, fields + 1, count - 1, &op);
    if (error)
        return error;
    trace->bytes += op_bytes(&op);
    if (trace->bytes > INT64_MAX)
        return refuse(trace, "the trace writes more than 8 EiB; shorten it");
    return ARRAY_ADD(&trace->ops, op);
}

/* Bad lines at the top are titles if headings follow them. Otherwise the first is the error. */
static int parse_top(struct trace *trace, struct table_layout *layout)
{
    char first[sizeof trace->why] = "", *line;
    for (int i = 0; i <= TITLES_MOST && !trace->ops.count && (line = text_next_line(&trace->text));
         i++) {
        int result = try_headings(trace, line, layout);
        if (result > 0)
            *trace->why = '\0';
        if (result)
            return result < 0 ? result : 0;
        result = parse_line(trace, layout, line);
        if (result == -ENOMEM)
            return result;
        if (result && !*first)
            memcpy(first, trace->why, sizeof first);
    }
    memcpy(trace->why, first, sizeof first);
    return *first ? -EINVAL : 0;
}

/* `error` is the result of opening the text. */
static int parse_text(struct trace *trace, int error)
{
    struct table_layout layout = {0};
    if (!error)
        error = parse_top(trace, &layout);
    for (char *line; !error && (line = text_next_line(&trace->text));)
        error = parse_line(trace, &layout, line);
    if (!error && trace->ops.count == 0) {
        snprintf(trace->why, sizeof trace->why,
                 "holds no operation; write lines like 'create a 64k'");
        return -EINVAL;
    }
    if (error && !trace->why[0])
        snprintf(trace->why, sizeof trace->why, "%s", text_strerror(error));
    return error;
}

int trace_parse(struct trace *trace, const void *bytes, size_t size)
{
    *trace = (struct trace){0};
    return parse_text(trace, text_open_memory(&trace->text, bytes, size));
}

int trace_read(struct trace *trace, const char *path)
{
    *trace = (struct trace){0};
    return parse_text(trace, text_open_file(&trace->text, path));
}

void trace_free(struct trace *trace)
{
    free(trace->ops.items);
    text_close(&trace->text);
    *trace = (struct trace){0};
}
