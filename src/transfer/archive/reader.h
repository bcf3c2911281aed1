/* A tar or cpio archive as a source: plain or compressed, alone or several end to end. */
#ifndef TRANSFER_ARCHIVE_READER_H
#define TRANSFER_ARCHIVE_READER_H

#include "transfer/archive/stream.h"

/*
 * Takes over the descriptor, unless memory runs out and the result is NULL. `diff_id` is NULL, or
 * what a container's layer must decompress to. A mismatch is a failure before the source ends.
 */
struct source *archive_reader_open(struct stream_input input, const char *label, bool is_layer,
                                   const struct digest *diff_id);

#endif
