#include "base/io.h"

#include "base/arith.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#define WRITE_BACK_STEP (8 * MIB)
#define LARGE_WRITE (128 * KIB)

int io_read(int fd, uint64_t offset, void *data, size_t size)
{
    for (size_t done = 0; done < size;) {
        ssize_t got = pread(fd, (char *)data + done, size - done, (off_t)(offset + done));
        if (got < 0 && errno != EINTR)
            return -errno;
        if (got == 0) {
            /* Checksums notice if something should have been there. */
            memset((char *)data + done, 0, size - done);
            break;
        }
        done += got > 0 ? (size_t)got : 0;
    }
    return 0;
}

int io_write(int fd, uint64_t offset, const void *data, size_t size)
{
    for (size_t done = 0; done < size;) {
        ssize_t put = pwrite(fd, (const char *)data + done, size - done, (off_t)(offset + done));
        if (put < 0 && errno != EINTR)
            return -errno;
        if (put == 0)
            return -ENOSPC;
        done += put > 0 ? (size_t)put : 0;
    }
    return 0;
}

void io_start_write_back(int fd, uint64_t offset, size_t size)
{
    uint64_t end = align_down(offset + size, WRITE_BACK_STEP);
    /* A failure here is the next flush's to report. */
    if (size >= LARGE_WRITE && end > offset) {
        uint64_t start = align_down(offset, WRITE_BACK_STEP);
        sync_file_range(fd, (off_t)start, (off_t)(end - start), SYNC_FILE_RANGE_WRITE);
    }
}
