/* Compresses an archive as its file's name asks. */
#ifndef TRANSFER_ARCHIVE_ENCODER_H
#define TRANSFER_ARCHIVE_ENCODER_H

#include <stdbool.h>
#include <stdio.h>

/* Whether a name promises a format that we do not write, such as zip. */
bool encoder_refuses(const char *name);

/*
 * A stream into `fd`, which it takes over. It is compressed if the suffix of `name` says so, and
 * always to the same bytes. NULL sets errno.
 */
FILE *encoder_open(int fd, const char *name);

#endif
