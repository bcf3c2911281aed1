/* A sparse file's content, as pieces of bytes that are kept elsewhere. All zeros is empty. */
#ifndef CRASH_SPANS_H
#define CRASH_SPANS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct span {
    uint64_t from, to;
    const uint8_t *bytes; /* NULL where only the range matters */
};

struct spans {
    struct span *span; /* in order */
    size_t count;
};

void spans_erase(struct spans *spans, uint64_t from, uint64_t to);
void spans_put(struct spans *spans, struct span span);

/* The first offset from `offset` on that lies in a span, or UINT64_MAX. */
uint64_t spans_next(const struct spans *spans, uint64_t offset);

/* The first that lies in none. */
uint64_t spans_next_gap(const struct spans *spans, uint64_t offset);

/* Gaps read as zeros. */
void spans_read(const struct spans *spans, uint64_t offset, uint8_t *data, size_t size);

/* Whether spans_read() would give these bytes. */
bool spans_match(const struct spans *spans, uint64_t offset, const uint8_t *data, size_t size);

struct spans spans_copy(const struct spans *spans);
void spans_free(struct spans *spans);

#endif
