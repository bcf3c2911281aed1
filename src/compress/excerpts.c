#include "compress/excerpts.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/arith.h"
#include "base/little.h"

#define STRING sizeof(le64)
#define GOLDEN_RATIO 0x9e3779b97f4a7c15U

/* Of the strings that have one hash. */
struct tally {
    uint16_t in_samples, in_excerpt;
};

struct chooser {
    const uint8_t *samples;
    struct tally *tallies;
    struct excerpt_options options;
};

static struct tally *tally_at(const struct chooser *chooser, size_t at)
{
    le64 string;
    memcpy(&string, chooser->samples + at, sizeof string);
    return &chooser->tallies[get64(string) * GOLDEN_RATIO >> (64 - chooser->options.hash_bits)];
}

/* Slides an excerpt through a stretch, and returns its best start. A string counts once in it. */
static size_t find_best(const struct chooser *chooser, size_t start, size_t end)
{
    size_t strings = chooser->options.length - STRING + 1, best = start, tail = start;
    uint64_t worth = 0, best_worth = 0;
    for (size_t head = start; head + STRING <= end; head++) {
        struct tally *tally = tally_at(chooser, head);
        worth += tally->in_excerpt++ ? 0 : tally->in_samples;
        if (head - tail == strings) {
            tally = tally_at(chooser, tail++);
            worth -= --tally->in_excerpt ? 0 : tally->in_samples;
        }
        if (worth > best_worth) {
            best_worth = worth;
            best = tail;
        }
    }
    for (; tail + STRING <= end; tail++)
        tally_at(chooser, tail)->in_excerpt = 0;
    return best;
}

ssize_t excerpts_choose(const uint8_t *samples, size_t size, struct excerpt_options options,
                        uint8_t *content, size_t capacity)
{
    struct chooser chooser = {samples, calloc((size_t)1 << options.hash_bits, sizeof(struct tally)),
                              options};
    if (!chooser.tallies)
        return -ENOMEM;
    for (size_t at = 0; at + STRING <= size; at += options.stride) {
        struct tally *tally = tally_at(&chooser, at);
        if (tally->in_samples < UINT16_MAX)
            tally->in_samples++;
    }
    size_t count = min64(size, capacity) / options.length;
    for (size_t i = 0; i < count; i++) {
        size_t best = find_best(&chooser, size / count * i, size / count * (i + 1));
        memcpy(content + capacity - (i + 1) * options.length, samples + best, options.length);
        for (size_t at = best; at + STRING <= best + options.length; at++)
            tally_at(&chooser, at)->in_samples = 0;
    }
    free(chooser.tallies);
    return (ssize_t)(count * options.length);
}
