/* Names and prints operations. */
#include "frag/op.h"

#include "text/utf8.h"

#include <buddyfs/buddyfs.h>

#include <ctype.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define ESCAPE_START "$'"
#define NEEDS_QUOTES " \"#,;|"

static const struct op_form forms[] = {
    [OP_MKDIR] = {"mkdir", " PATH", "p", "1"},
    [OP_CREATE] = {"create", " PATH [SIZE]", "ps", "12"},
    [OP_APPEND] = {"append", " PATH SIZE", "ps", "2"},
    [OP_WRITE] = {"write", " PATH OFFSET SIZE", "pos", "3"},
    [OP_FALLOCATE] = {"fallocate", " PATH OFFSET SIZE", "pos", "3"},
    [OP_RESERVE] = {"reserve", " PATH OFFSET SIZE", "pos", "3"},
    [OP_PUNCH] = {"punch", " PATH OFFSET SIZE", "pos", "3"},
    [OP_TRUNCATE] = {"truncate", " PATH SIZE", "ps", "2"},
    [OP_COPY] = {"copy", " PATH NEW_PATH [OFFSET SIZE [NEW_OFFSET]]", "pnost", "245"},
    [OP_LINK] = {"link", " PATH NEW_PATH", "pn", "2"},
    [OP_SYMLINK] = {"symlink", " PATH SIZE", "ps", "2"},
    [OP_RENAME] = {"rename", " PATH NEW_PATH", "pn", "2"},
    [OP_DELETE] = {"delete", " PATH", "p", "1"},
    [OP_FSYNC] = {"fsync", " PATH", "p", "1"},
    [OP_SYNC] = {"sync", "", "", "0"},
    [OP_REMOUNT] = {"remount", "", "", "0"},
};

const struct op_form *op_form(enum op_kind kind)
{
    return &forms[kind];
}

bool op_find(const char *name, enum op_kind *kind)
{
    for (*kind = OP_MKDIR; *kind <= OP_REMOUNT; ++*kind) {
        if (strcasecmp(name, forms[*kind].name) == 0)
            return true;
    }
    return false;
}

int op_fallocate_mode(enum op_kind kind)
{
    switch (kind) {
    case OP_FALLOCATE:
        return 0;
    case OP_RESERVE:
        return BUDDYFS_KEEP_SIZE;
    case OP_PUNCH:
        return BUDDYFS_KEEP_SIZE | BUDDYFS_PUNCH_HOLE;
    default:
        return -1;
    }
}

uint64_t op_bytes(const struct op *op)
{
    bool writes = op->kind == OP_CREATE || op->kind == OP_APPEND || op->kind == OP_WRITE ||
                  op->kind == OP_COPY;
    return writes ? op->size : 0;
}

/* A leading # could be a spreadsheet's error value, even in quotes. */
static bool needs_escapes(const char *path)
{
    if (*path == '#' || strncmp(path, ESCAPE_START, 2) == 0)
        return true;
    for (size_t length; (length = utf8_printable_length(path));)
        path += length;
    return *path != '\0';
}

/* Some characters beyond ASCII are blanks to the reader. */
static bool needs_quotes(const char *path)
{
    for (; *path; path++) {
        if (!isascii((unsigned char)*path) || strchr(NEEDS_QUOTES, *path))
            return true;
    }
    return false;
}

static void print_escaped(FILE *out, const char *path)
{
    fputs(ESCAPE_START, out);
    for (const unsigned char *at = (const unsigned char *)path; *at; at++) {
        if (*at > ' ' && *at <= '~' && !strchr(NEEDS_QUOTES "\\'", *at))
            fputc(*at, out);
        else
            fprintf(out, "\\x%02x", *at);
    }
    fputc('\'', out);
}

static void print_quoted(FILE *out, const char *path)
{
    fputc('"', out);
    for (; *path; path++) {
        if (*path == '"')
            fputc('"', out);
        fputc(*path, out);
    }
    fputc('"', out);
}

static void print_path(FILE *out, const char *path)
{
    if (needs_escapes(path))
        print_escaped(out, path);
    else if (needs_quotes(path))
        print_quoted(out, path);
    else
        fputs(path, out);
}

void op_print(FILE *out, const struct op *op)
{
    fputs(forms[op->kind].name, out);
    for (const char *at = op->whole ? "pn" : forms[op->kind].operands; *at; at++) {
        fputc(' ', out);
        if (*at == 'p' || *at == 'n')
            print_path(out, *at == 'p' ? op->path : op->new_path);
        else
            fprintf(out, "%" PRIu64,
                    *at == 'o'   ? op->offset
                    : *at == 's' ? op->size
                                 : op->new_offset);
    }
    fputc('\n', out);
}

/* The byte that \xNN stands for, or 0 if `text` does not start so. */
static char escaped_byte(const char *text)
{
    if (text[1] != 'x' || !isxdigit((unsigned char)text[2]) || !isxdigit((unsigned char)text[3]))
        return '\0';
    return (char)strtoul((char[]){text[2], text[3], '\0'}, NULL, 16);
}

bool op_unescape(char *field)
{
    if (strncmp(field, ESCAPE_START, 2) != 0)
        return true;
    const char *in = field + 2;
    for (; *in != '\''; field++) {
        bool escaped = *in == '\\';
        *field = (char)(escaped ? escaped_byte(in) : *in);
        if (!*field)
            return false;
        in += escaped ? 4 : 1;
    }
    *field = '\0';
    return in[1] == '\0';
}
