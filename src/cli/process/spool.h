/*
 * Reading a pipe before an image is opened for writing. Whatever feeds the pipe may need that image
 * too, and if it were locked out, its missing output would look like a short file.
 */
#ifndef CLI_PROCESS_SPOOL_H
#define CLI_PROCESS_SPOOL_H

#include <stdint.h>
#include <sys/types.h>

#include "transfer/host/temp_file.h"

struct spool {
    int stream; /* -1 once it has ended */
    struct temp_file file;
    uint64_t filled, taken;
};

/*
 * Takes the stream over, and copies it to a scratch file. It stops early at a size that the image
 * is unlikely to take, or that the host could not spare. Returns 0 or a negative errno value.
 */
int spool_fill(struct spool *spool, int stream, const char *image);

/* The descriptor that spool_read() would wait for, or -1. */
int spool_awaits(const struct spool *spool);

/* As read(2): what was copied, and then the rest of the stream. */
ssize_t spool_read(struct spool *spool, void *data, size_t size);

void spool_close(struct spool *spool);

#endif
