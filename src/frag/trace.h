/* Reads a trace: operations, one a line. docs/studying/fragmentation.md gives the format. */
#ifndef FRAG_TRACE_H
#define FRAG_TRACE_H

#include "base/array.h"
#include "frag/op.h"
#include "text/lines.h"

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
