#include "base/blockset.h"

#include <errno.h>

#define WORD_BITS 64

static uint64_t key_of(uint64_t block)
{
    return block / WORD_BITS + 1;
}

int blockset_add(struct blockset *set, struct run run)
{
    for (uint64_t at = run.start, count; at < run_end(run); at += count) {
        struct table_entry *word = table_add(&set->words, key_of(at));
        if (!word)
            return -ENOMEM;
        count = min64(run_end(run) - at, WORD_BITS - at % WORD_BITS);
        uint64_t bits = UINT64_MAX >> (WORD_BITS - count) << at % WORD_BITS;
        set->blocks += (unsigned)__builtin_popcountll(bits & ~word->number);
        word->number |= bits;
    }
    return 0;
}

bool blockset_has(const struct blockset *set, uint64_t block)
{
    const struct table_entry *word = table_find(&set->words, key_of(block));
    return word && word->number >> block % WORD_BITS & 1;
}

void blockset_clear(struct blockset *set)
{
    table_clear(&set->words);
    set->blocks = 0;
}
