/* Operations on files, and their text form, one a line. docs/studying/fragmentation.md gives the
 * format. */
#ifndef FRAG_TRACE_H
#define FRAG_TRACE_H

#include "base/array.h"
#include "text/lines.h"

#include <stdint.h>
#include <stdio.h>

enum op_kind {
    OP_MKDIR,
    OP_CREATE, /* makes or empties a file, then writes `size` bytes */
    OP_APPEND, /* this and OP_WRITE make the file if there is none */
    OP_WRITE,
    OP_TRUNCATE,
    OP_PUNCH, /* makes a hole, and keeps the size */
    OP_RENAME,
    OP_DELETE, /* a file or an empty directory */
    OP_FSYNC,
    OP_SYNC,
};

/* Paths are relative, with single slashes and without "." or "..". */
struct op {
    enum op_kind kind;
    const char *path, *new_path;
    uint64_t offset, size;
    unsigned long line; /* 0 if it comes from no trace */
};

const char *op_name(enum op_kind kind);

/* The bytes of data that it writes. */
uint64_t op_bytes(const struct op *op);

/* Writes the line that trace_parse() reads. */
void op_print(FILE *out, const struct op *op);

struct trace {
    ARRAY(struct op) ops;
    uint64_t bytes; /* that they write; at most INT64_MAX */
    struct text text;
    char why[200]; /* after a failure: the line's number, the cause and the way out */
};

/* Parses a whole trace. -EINVAL (a bad line), and the errors of text_open_memory(). */
int trace_parse(struct trace *trace, const void *bytes, size_t size);

/* The same for a file; "-" is standard input. */
int trace_read(struct trace *trace, const char *path);

/* Allowed after a failure. */
void trace_free(struct trace *trace);

#endif
