/* Compresses an archive as its file's name asks. */
#ifndef CLI_OUTPUT_ENCODER_H
#define CLI_OUTPUT_ENCODER_H

#include <stdbool.h>
#include <stddef.h>

/* Whether a name promises a format that we do not write, such as zip. */
bool encoder_refuses(const char *name);

struct encoder;

/* These give 0 or a negative errno value. */

/*
 * Starts to write to `fd`, which it takes over. That is compressed if the suffix of `name` says so,
 * and always to the same bytes.
 */
int encoder_open(int fd, const char *name, struct encoder **opened);

/* For a struct buddyfs_stream. */
int encoder_write(void *arg, const void *data, size_t size);

/* Also gives the failure of an earlier write. */
int encoder_close(struct encoder *encoder);

#endif
