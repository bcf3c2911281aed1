/* Makes content from seeded noise. */
#include "frag/content.h"

#include "base/random.h"

#include <string.h>

enum {
    PIECE = 512, /* noise, and then zeros */
    STRETCH = 64 << 10,
};

void content_init(struct content *content, enum content_kind kind)
{
    struct random random = {0};
    size_t noise = PIECE;
    if (kind == CONTENT_ZEROS)
        return;
    for (size_t at = 0; at < CONTENT_MOST; at += PIECE) {
        if (kind == CONTENT_COMPRESSIBLE && at % STRETCH == 0)
            noise = (size_t)random_between(&random, PIECE / 10, PIECE * 7 / 10);
        for (size_t i = 0; i < noise; i++)
            content->bytes[at + i] = (char)random_next(&random);
    }
    memcpy(content->bytes + CONTENT_MOST, content->bytes, CONTENT_MOST);
}

const void *content_take(struct content *content, size_t size)
{
    const char *start = content->bytes + content->next;
    content->next = (content->next + size) % CONTENT_MOST;
    return start;
}
