/* Reads and writes traces. */
#include "frag/trace.h"

#include "text/number.h"

#include <buddyfs/buddyfs.h>

#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <stdarg.h>
#include <strings.h>

enum {
    FIELDS_MOST = 4
};

static const struct form {
    const char *name, *usage;
    const char *operands; /* a letter each: path, new path, offset, size */
    int optional;         /* how many of the last may be left out */
} forms[] = {
    [OP_MKDIR] = {"mkdir", " PATH", "p"},
    [OP_CREATE] = {"create", " PATH [SIZE]", "ps", 1},
    [OP_APPEND] = {"append", " PATH SIZE", "ps"},
    [OP_WRITE] = {"write", " PATH OFFSET SIZE", "pos"},
    [OP_TRUNCATE] = {"truncate", " PATH SIZE", "ps"},
    [OP_PUNCH] = {"punch", " PATH OFFSET SIZE", "pos"},
    [OP_RENAME] = {"rename", " PATH NEW_PATH", "pn"},
    [OP_DELETE] = {"delete", " PATH", "p"},
    [OP_FSYNC] = {"fsync", " PATH", "p"},
    [OP_SYNC] = {"sync", "", ""},
};

const char *op_name(enum op_kind kind)
{
    return forms[kind].name;
}

uint64_t op_bytes(const struct op *op)
{
    return op->kind == OP_TRUNCATE || op->kind == OP_PUNCH ? 0 : op->size;
}

static void print_path(FILE *out, const char *path)
{
    if (!strpbrk(path, " \t\"#,;|")) {
        fprintf(out, " %s", path);
        return;
    }
    fputs(" \"", out);
    for (; *path; path++) {
        if (*path == '"')
            fputc('"', out);
        fputc(*path, out);
    }
    fputc('"', out);
}

void op_print(FILE *out, const struct op *op)
{
    fputs(op_name(op->kind), out);
    for (const char *operand = forms[op->kind].operands; *operand; operand++) {
        if (strchr("pn", *operand))
            print_path(out, *operand == 'p' ? op->path : op->new_path);
        else
            fprintf(out, " %" PRIu64, *operand == 'o' ? op->offset : op->size);
    }
    fputc('\n', out);
}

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
    if (end - text >= PATH_MAX)
        return refuse(trace, "the path is longer than %d bytes; shorten it", PATH_MAX - 1);
    *end = '\0';
    *path = text;
    return 0;
}

static int parse_size(struct trace *trace, const char *text, uint64_t *size)
{
    int error = number_parse_size(text, size);
    if (error == -EINVAL)
        return refuse(trace, "'%.40s' is not a size; write it like 4096, 64k or 1.5G", text);
    if (error || *size > BUDDYFS_FILE_MAX / 2)
        return refuse(trace, "'%.40s' is too large; the most is 2 EiB", text);
    return 0;
}

static int parse_operands(struct trace *trace, char **fields, int count, struct op *op)
{
    const struct form *form = &forms[op->kind];
    int most = (int)strlen(form->operands), error = 0;
    if (count > most || count < most - form->optional)
        return refuse(trace, "expected '%s%s'%s", form->name, form->usage,
                      count > most && most ? "; put a path or size with spaces in quotes" : "");
    for (int i = 0; !error && i < count; i++) {
        char operand = form->operands[i];
        if (strchr("pn", operand))
            error = parse_path(trace, fields[i], operand == 'p' ? &op->path : &op->new_path);
        else
            error = parse_size(trace, fields[i], operand == 'o' ? &op->offset : &op->size);
    }
    return error;
}

/* What follows the operation's name tells a row of a spreadsheet from a line of words. */
static enum text_layout line_layout(const char *line)
{
    char separator = line[strcspn(line, " \t,;|")];
    return separator == ' ' || separator == '\t' ? TEXT_WORDS : TEXT_CELLS;
}

static int parse_line(struct trace *trace, char *line)
{
    char *fields[FIELDS_MOST];
    int count = text_split(line, line_layout(line), fields, FIELDS_MOST);
    if (count <= 0)
        return count ? refuse(trace, "%s", text_strerror(count)) : 0;
    struct op op = {.line = trace->text.line};
    while (strcasecmp(fields[0], forms[op.kind].name) != 0)
        if (op.kind++ == OP_SYNC)
            return refuse(trace,
                          "unknown operation '%.40s'; use mkdir, create, append, write, "
                          "truncate, punch, rename, delete, fsync or sync",
                          fields[0]);
    int error = parse_operands(trace, fields + 1, count - 1, &op);
    if (error)
        return error;
    trace->bytes += op_bytes(&op);
    if (trace->bytes > INT64_MAX)
        return refuse(trace, "the trace writes more than 8 EiB; shorten it");
    return ARRAY_ADD(&trace->ops, op);
}

/* `error` is the result of opening the text. */
static int parse_text(struct trace *trace, int error)
{
    for (char *line; !error && (line = text_next_line(&trace->text));)
        error = parse_line(trace, line);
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
