/*
 * Decompresses one frame of gzip, xz, zstd or lz4, and takes no byte past its end.
 * libarchive's filters for these swallow or refuse what follows, skip gzip's checksum, and put no
 * limit on xz's memory.
 */
#ifndef TRANSFER_ARCHIVE_DECODER_H
#define TRANSFER_ARCHIVE_DECODER_H

#include <stdbool.h>
#include <stddef.h>

#define DECODER_LOOKAHEAD 16 /* the input that every call needs, unless there is no more */

/* A step moves the pointers on, and lowers the sizes. */
struct decoder_io {
    unsigned char *in, *out;
    size_t in_size, out_size;
    const char *why; /* of DECODER_DAMAGED */
};

enum decoder_result {
    DECODER_GOES_ON,
    DECODER_ENDED,
    DECODER_DAMAGED,
    DECODER_TOO_WIDE, /* its window is over 1 GiB */
    DECODER_NO_MEMORY,
};

struct decoder;

/* Whether a frame starts with these bytes. */
bool decoder_knows(const unsigned char *bytes, size_t size);

/* For the frame that decoder_knows() has found. NULL if memory ran out. */
struct decoder *decoder_open(const unsigned char *bytes, size_t size);

enum decoder_result decoder_step(struct decoder *decoder, struct decoder_io *io);

/* NULL is allowed. */
void decoder_close(struct decoder *decoder);

#endif
