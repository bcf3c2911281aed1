#include "format/pending.h"

/*
 * A writer that does not know the parts leaves them behind, and they must not narrow a mark that it
 * sets later. Its marks all end at a multiple of this, so ours never do.
 */
#define WHOLE_MARK_GRAIN (16 * MIB)

void pending_encode(const struct runs *ranges, struct pending_values *values)
{
    uint64_t end = align_up(run_end(ranges->run[ranges->count - 1]), WINDOW);
    values->around = (struct disk_pending){put64(align_down(ranges->run[0].start, WINDOW)),
                                           put64(end % WHOLE_MARK_GRAIN ? end : end + WINDOW)};
    for (size_t i = 0; i < ranges->count; i++)
        values->parts[i] =
            (struct disk_pending){put64(ranges->run[i].start), put64(run_end(ranges->run[i]))};
    values->parts_size = ranges->count * sizeof *values->parts;
}

int pending_decode(struct disk_pending around, const struct item *parts, struct runs *ranges)
{
    bool narrowed = parts && get64(around.end) % WHOLE_MARK_GRAIN;
    const struct disk_pending *part = narrowed ? parts->value : &around;
    int rc = 0;
    *ranges = (struct runs){0};
    for (size_t left = narrowed ? parts->size / sizeof *part : 1; rc == 0 && left; left--, part++) {
        uint64_t start = max64(get64(part->start), get64(around.start));
        uint64_t end = min64(get64(part->end), get64(around.end));
        rc = runs_add(ranges, (struct run){start, excess(end, start)});
    }
    if (rc < 0)
        runs_clear(ranges);
    return rc;
}
