#include "cli/process/spool.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "base/arith.h"
#include "base/io.h"

#define PIECE (64 * KIB)
#define AT_LEAST (64 * MIB) /* holes and compression let a small image take that much */

static uint64_t limit_for(int scratch, const struct stat *image)
{
    struct statvfs host;
    struct rlimit size;
    if (fstatvfs(scratch, &host) != 0 || getrlimit(RLIMIT_FSIZE, &size) != 0)
        return 0;
    uint64_t spare = min64((uint64_t)host.f_bavail * host.f_frsize / 2, size.rlim_cur);
    return min64(spare, max64(AT_LEAST, (uint64_t)image->st_size));
}

static int copy(struct spool *spool, uint64_t limit)
{
    char piece[PIECE];
    while (spool->stream >= 0 && spool->filled < limit) {
        poll(&(struct pollfd){spool->stream, POLLIN}, 1, -1);
        ssize_t got = read(spool->stream, piece, min64(sizeof piece, limit - spool->filled));
        if (got < 0 && errno != EINTR && errno != EAGAIN)
            return -errno;
        if (got == 0) {
            close(spool->stream);
            spool->stream = -1;
        } else if (got > 0) {
            int error = io_write(spool->file.fd, spool->filled, piece, (size_t)got);
            if (error)
                return error;
            spool->filled += (size_t)got;
        }
    }
    return 0;
}

int spool_fill(struct spool *spool, int stream, const char *image)
{
    struct stat status;
    *spool = (struct spool){stream, {.fd = -1}};
    if (fstat(stream, &status) != 0 || S_ISREG(status.st_mode) || stat(image, &status) != 0 ||
        temp_file_open_scratch(&spool->file, S_ISREG(status.st_mode) ? image : NULL) != 0)
        return 0;
    return copy(spool, limit_for(spool->file.fd, &status));
}

int spool_awaits(const struct spool *spool)
{
    return spool->taken < spool->filled ? -1 : spool->stream;
}

ssize_t spool_read(struct spool *spool, void *data, size_t size)
{
    if (spool->taken == spool->filled)
        return spool->stream < 0 ? 0 : read(spool->stream, data, size);
    ssize_t got = read(spool->file.fd, data, size);
    if (got > 0) {
        /* A sparse image needs the host's room that this gives back. */
        (void)fallocate(spool->file.fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
                        (off_t)spool->taken, got);
        spool->taken += (size_t)got;
    }
    return got;
}

void spool_close(struct spool *spool)
{
    if (spool->stream >= 0)
        close(spool->stream);
    temp_file_close(&spool->file);
}
