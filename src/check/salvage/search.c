#include "check/salvage/search.h"

#include "check/findings/check.h"

#define SEARCH_BYTES (256 * KIB)

static int search_part(const struct search *search, uint64_t offset, uint8_t *bytes, size_t size)
{
    bool whole = device_read(search->device, offset, bytes, size) == 0;
    int rc = 0;
    for (size_t at = 0; rc == 0 && at < size; at += search->step)
        if (whole || device_read(search->device, offset + at, bytes + at, search->step) == 0)
            rc = search->visit(search->arg, offset + at, bytes + at);
    return rc;
}

int search_device(const struct search *search, uint64_t from, uint64_t to)
{
    const struct fsck_options *options = search->options;
    to = min64(to, align_down(search->device->size, search->step));
    if (from >= to)
        return 0;
    uint8_t *bytes = malloc(min64(SEARCH_BYTES, to - from));
    int rc = bytes ? 0 : -ENOMEM;
    for (; rc == 0 && from < to; from += SEARCH_BYTES) {
        if (options->skip_zeros)
            from = min64(to, align_down(options->skip_zeros(options->arg, from), search->step));
        rc = progress_show(options, search->task, from, search->device->size);
        if (rc == 0 && from < to)
            rc = search_part(search, from, bytes, min64(SEARCH_BYTES, to - from));
    }
    free(bytes);
    return rc;
}
