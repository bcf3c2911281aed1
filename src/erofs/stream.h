/* Gathers small writes at rising positions into large ones of whole blocks. */
#ifndef EROFS_STREAM_H
#define EROFS_STREAM_H

#include "device/device.h"

/* Starts with the device and zeros. After a failure it writes nothing more. */
struct erofs_stream {
    struct device *device;
    uint8_t *buffer;
    uint64_t start; /* of the buffer on the device */
    size_t used;
    int error;
};

/* Goes on further ahead in the same block, or at the start of another. What is left is zeros. */
void erofs_stream_seek(struct erofs_stream *stream, uint64_t position);

void erofs_stream_put(struct erofs_stream *stream, const void *data, size_t size);

/* Writes the rest, frees the buffer, and gives the first failure. */
int erofs_stream_end(struct erofs_stream *stream);

#endif
