/*
 * libarchive refuses an extended header of more than a megabyte, which many attributes can fill.
 * We read those records ourselves anyway, so it is given the headers again without them.
 */
#ifndef TRANSFER_ARCHIVE_OVERSIZE_H
#define TRANSFER_ARCHIVE_OVERSIZE_H

#include "transfer/archive/stream.h"

/* Whether the bytes that libarchive has taken of an entry's headers hold such a one. */
bool oversize_found(const struct buffer *headers);

/* Reads the rest of `headers` from the stream, and makes `slim` of them. Returns 0 or -1. */
int oversize_trim(struct stream *stream, struct buffer *headers, struct buffer *slim);

#endif
