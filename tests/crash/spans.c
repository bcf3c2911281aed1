#include "spans.h"

#include "base/arith.h"
#include "base/bytes.h"
#include "heap.h"

static size_t first_ending_after(const struct spans *spans, uint64_t offset)
{
    size_t i = 0;
    while (i < spans->count && spans->span[i].to <= offset)
        i++;
    return i;
}

static void insert(struct spans *spans, size_t i, struct span span)
{
    spans->span = heap_resize(spans->span, spans->count + 1, sizeof span);
    memmove(&spans->span[i + 1], &spans->span[i], (spans->count++ - i) * sizeof span);
    spans->span[i] = span;
}

/* Makes sure that no span crosses `offset`, and returns the first one behind it. */
static size_t split_at(struct spans *spans, uint64_t offset)
{
    size_t i = first_ending_after(spans, offset);
    if (i == spans->count || spans->span[i].from >= offset)
        return i;
    struct span whole = spans->span[i];
    spans->span[i].to = offset;
    insert(
        spans, i + 1,
        (struct span){offset, whole.to, whole.bytes ? whole.bytes + (offset - whole.from) : NULL});
    return i + 1;
}

void spans_erase(struct spans *spans, uint64_t from, uint64_t to)
{
    size_t first = split_at(spans, from), end = split_at(spans, to);
    if (first >= end)
        return;
    memmove(&spans->span[first], &spans->span[end], (spans->count - end) * sizeof *spans->span);
    spans->count -= end - first;
}

void spans_put(struct spans *spans, struct span span)
{
    spans_erase(spans, span.from, span.to);
    if (span.from < span.to)
        insert(spans, first_ending_after(spans, span.from), span);
}

uint64_t spans_next(const struct spans *spans, uint64_t offset)
{
    size_t i = first_ending_after(spans, offset);
    return i < spans->count ? max64(offset, spans->span[i].from) : UINT64_MAX;
}

uint64_t spans_next_gap(const struct spans *spans, uint64_t offset)
{
    for (size_t i = first_ending_after(spans, offset);
         i < spans->count && spans->span[i].from <= offset; i++)
        offset = spans->span[i].to;
    return offset;
}

void spans_read(const struct spans *spans, uint64_t offset, uint8_t *data, size_t size)
{
    memset(data, 0, size);
    for (size_t i = first_ending_after(spans, offset);
         i < spans->count && spans->span[i].from < offset + size; i++) {
        const struct span *span = &spans->span[i];
        uint64_t from = max64(offset, span->from), to = min64(offset + size, span->to);
        memcpy(data + (from - offset), span->bytes + (from - span->from), to - from);
    }
}

bool spans_match(const struct spans *spans, uint64_t offset, const uint8_t *data, size_t size)
{
    uint64_t at = offset, end = offset + size;
    for (size_t i = first_ending_after(spans, offset);
         i < spans->count && spans->span[i].from < end; i++) {
        const struct span *span = &spans->span[i];
        uint64_t from = max64(offset, span->from), to = min64(end, span->to);
        if (!bytes_are_zero(data + (at - offset), from - at) ||
            memcmp(data + (from - offset), span->bytes + (from - span->from), to - from) != 0)
            return false;
        at = to;
    }
    return bytes_are_zero(data + (at - offset), end - at);
}

struct spans spans_copy(const struct spans *spans)
{
    size_t size = spans->count * sizeof *spans->span;
    return (struct spans){size ? heap_copy(spans->span, size) : NULL, spans->count};
}

void spans_free(struct spans *spans)
{
    free(spans->span);
    *spans = (struct spans){0};
}
