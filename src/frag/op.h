/* Operations on files, and the words that stand for them in a trace. */
#ifndef FRAG_OP_H
#define FRAG_OP_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

enum op_kind {
    OP_MKDIR,
    OP_CREATE, /* makes or empties a file, then writes `size` bytes */
    OP_APPEND, /* this and the next two make the file if there is none */
    OP_WRITE,
    OP_FALLOCATE,
    OP_RESERVE, /* as OP_FALLOCATE; this and the next keep the size */
    OP_PUNCH,
    OP_TRUNCATE,
    OP_COPY, /* makes the new file if there is none */
    OP_LINK,
    OP_SYMLINK, /* with a target of `size` bytes */
    OP_RENAME,
    OP_DELETE, /* a file or an empty directory */
    OP_FSYNC,
    OP_SYNC,
    OP_REMOUNT,
};

/* Paths are relative, with single slashes and without "." or "..". */
struct op {
    enum op_kind kind;
    const char *path, *new_path;
    uint64_t offset, size;
    uint64_t new_offset;
    bool whole;         /* a copy that replaces the new file's content with all of the old one's */
    unsigned long line; /* 0 if it comes from no trace */
};

struct op_form {
    const char *name, *usage;
    const char *operands; /* a letter each: path, new path, offset, size, and 't' for new offset */
    const char *counts;   /* how many of them a line may have, a digit each */
};

const struct op_form *op_form(enum op_kind kind);

/* Finds an operation by its name, in any case. */
bool op_find(const char *name, enum op_kind *kind);

/* The mode of fallocate(2) that does it, or -1. */
int op_fallocate_mode(enum op_kind kind);

/* The bytes of data that it writes. Those of a whole copy are not known, and count as none. */
uint64_t op_bytes(const struct op *op);

/* Writes the line that trace_parse() reads. */
void op_print(FILE *out, const struct op *op);

/* Turns a field of the form $'a\x0ab' into its bytes, in place. False if it is malformed. */
bool op_unescape(char *field);

#endif
