/*
 * Questions that change nothing. Searches read the marks a word at a time, and leap over a block
 * that fills a whole word, so they cost no more than the words or the blocks that they pass.
 */
#include "buddy/state.h"

#include <errno.h>

/* The bits of a word's cells up to and including `address`. */
static uint64_t bits_through(uint64_t address)
{
    return UINT64_MAX >> (63 - address % 64);
}

/* A variant block is aligned within its root to the power of two that holds it. */
static struct node find_variant(const struct buddy *buddy, struct node root, uint64_t address)
{
    uint64_t offset = address - root.address;

    while (!starts_block(buddy, root.address + offset))
        offset &= offset - 1;
    return block_at(buddy, root.address + offset);
}

bool buddy_state_find(const struct buddy *buddy, uint64_t address, struct node *block)
{
    if (address >= buddy->layout.end)
        return false;

    uint64_t nearby = marks_starts(buddy->marks[address / 64]) & bits_through(address);
    if (nearby) {
        *block = block_at(buddy, address / 64 * 64 + bit_length(nearby) - 1);
        return address < node_end(&buddy->layout, *block);
    }

    *block = buddy_layout_root(&buddy->layout, address, NULL);
    if (buddy->layout.family == BUDDY_VARIANT)
        *block = find_variant(buddy, *block, address);
    while (!node_is_block(buddy, *block))
        if (!buddy_layout_descend(&buddy->layout, block, address))
            return false;
    return true;
}

/* The first start of a taken, or else a free, block at or after `from`, or the length. */
static inline uint64_t scan_forward(const struct buddy *buddy, uint64_t from, bool taken)
{
    while (from < buddy->layout.length) {
        struct marks marks = buddy->marks[from / 64];
        uint64_t found = (taken ? marks_taken(marks) : marks.listed) >> (from % 64);
        struct node block;

        if (found)
            return from + (unsigned)__builtin_ctzll(found);
        if (!marks_starts(marks) && buddy_state_find(buddy, from, &block))
            from = node_end(&buddy->layout, block);
        else
            from = from / 64 * 64 + 64;
    }
    return buddy->layout.length;
}

/* The end of the last taken block that starts before `to`, or 0. */
static uint64_t scan_backward(const struct buddy *buddy, uint64_t to)
{
    while (to > 0) {
        uint64_t last = to - 1, word_start = last / 64 * 64;
        struct marks marks = buddy->marks[last / 64];
        uint64_t found = marks_taken(marks) & bits_through(last);
        struct node block;

        if (found)
            return node_end(&buddy->layout, block_at(buddy, word_start + bit_length(found) - 1));
        if (!marks_starts(marks) && buddy_state_find(buddy, last, &block))
            to = block.address + 1;
        else
            to = word_start;
    }
    return 0;
}

uint64_t buddy_state_next_start(const struct buddy *buddy, uint64_t from)
{
    while (from < buddy->layout.length) {
        uint64_t found = marks_starts(buddy->marks[from / 64]) >> (from % 64);

        if (found)
            return from + (unsigned)__builtin_ctzll(found);
        from = from / 64 * 64 + 64;
    }
    return buddy->layout.length;
}

static bool find_free(const struct buddy *buddy, uint64_t address, struct node *block)
{
    return buddy_state_find(buddy, address, block) &&
           block_state(buddy, block->address) != BUDDY_HELD;
}

uint64_t buddy_next_free(const struct buddy *buddy, uint64_t from)
{
    struct node block;

    return find_free(buddy, from, &block) ? from : scan_forward(buddy, from, false);
}

/* Where cells can lie between blocks, a run has to be followed block by block. */

uint64_t buddy_run_end(const struct buddy *buddy, uint64_t from)
{
    struct node block;

    while (find_free(buddy, from, &block)) {
        from = node_end(&buddy->layout, block);
        if (buddy->layout.dense)
            return scan_forward(buddy, from, true);
    }
    return from;
}

uint64_t buddy_run_start(const struct buddy *buddy, uint64_t to)
{
    struct node block;

    while (to > 0 && find_free(buddy, to - 1, &block)) {
        to = block.address;
        if (buddy->layout.dense)
            return scan_backward(buddy, to);
    }
    return to;
}

int buddy_walk(const struct buddy *buddy, int (*visit)(void *arg, const struct buddy_block *block),
               void *arg)
{
    uint64_t at = buddy_state_next_start(buddy, 0);

    while (at < buddy->layout.length) {
        const struct buddy_block block =
            node_block(&buddy->layout, block_at(buddy, at), block_state(buddy, at));
        int result = visit(arg, &block);

        if (result)
            return result;
        at = buddy_state_next_start(buddy, at + block.size);
    }
    return 0;
}

uint64_t buddy_free_units(const struct buddy *buddy)
{
    return buddy->free_cells;
}

uint64_t buddy_free_classes(const struct buddy *buddy)
{
    return buddy->free_classes;
}

int buddy_largest_free(const struct buddy *buddy)
{
    return buddy->free_classes ? (int)bit_length(buddy->free_classes) - 1 : -ENOSPC;
}

size_t buddy_list_peek(const struct buddy *buddy, unsigned size_class, uint64_t *addresses,
                       size_t most)
{
    if (size_class >= buddy->layout.classes)
        return 0;

    const struct size_class *list = &buddy->classes[size_class];
    size_t count = list->local + list->global < most ? (size_t)(list->local + list->global) : most;
    uint32_t at = list->head;
    for (size_t i = 0; i < count; i++, at = buddy->link[at].next)
        addresses[i] = at;
    return count;
}

struct buddy_class_stats buddy_class_stats(const struct buddy *buddy, unsigned size_class)
{
    if (size_class >= buddy->layout.classes)
        return (struct buddy_class_stats){0};

    const struct size_class *counts = &buddy->classes[size_class];
    return (struct buddy_class_stats){counts->busy, counts->local, counts->global};
}

struct buddy_counters buddy_counters(const struct buddy *buddy)
{
    return buddy->counters;
}
