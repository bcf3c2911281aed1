#include "cache/holes.h"

#include <unistd.h>

#include "base/bytes.h"

int holes_note_read(struct holes *holes, uint64_t ino, uint64_t offset, const char *data,
                    size_t size, size_t asked)
{
    int error = 0;
    for (size_t at = 0; !error && at < size;) {
        size_t next = at, length = bytes_next_run(data, size, holes->grain, &next);
        size_t zeros_end = length ? next : size;
        if (zeros_end > at)
            error = pages_add(&holes->pages, ino, offset + at, offset + zeros_end);
        at = zeros_end + length;
    }
    /* What the last page has past the file's last block turns into a hole if the file grows. */
    uint64_t end = align_up(offset + size, holes->grain);
    if (!error && size < asked && end % (uint64_t)getpagesize())
        error = pages_add(&holes->pages, ino, end, end);
    return error;
}

int holes_note_punch(struct holes *holes, uint64_t ino, uint64_t offset, uint64_t length)
{
    int error = pages_add(&holes->pages, ino, offset, offset);
    return error ? error : pages_add(&holes->pages, ino, offset + length, offset + length);
}
