/* What the programs print: error lines, names of any bytes, and the check that it all arrived. */
#ifndef CLI_OUTPUT_OUTPUT_H
#define CLI_OUTPUT_OUTPUT_H

#include <stdbool.h>
#include <stdio.h>

#include "cli/process/memory.h"

/*
 * Prints "program: path: cause" on stderr as one line, safe for a terminal, over any progress line.
 * `path` may be NULL. Returns EXIT_FAILURE, for `return cli_error(...)`.
 */
int cli_error(const char *path, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Writes a name for a terminal: \\, \n and \t, and \xNN for other bytes that are not printable. */
void cli_put_name(FILE *out, const char *name);

/*
 * Writes a CSV field in quotes, as cli_put_name() does, with a ' before what looks like a formula.
 */
void cli_put_csv(FILE *out, const char *name);

/* Whether writing `output`, where "-" is stdout, would overwrite `input`. Either may be NULL. */
bool cli_overwrites(const char *output, const char *input);

/* Writes all of it. Returns 0 or a negative errno value. */
int cli_write(int fd, const void *data, size_t size);

/* Closes a report. Returns 0, or EXIT_FAILURE after an error line if anything was not written. */
int cli_file_close(FILE *file, const char *path);

/* Ends main(): flushes stdout, and returns `status`, or `failure` if output was lost. */
int cli_finish(int status, int failure);

#endif
