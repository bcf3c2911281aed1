/* What saving and loading share. docs/developing/format-allocator.md defines the format. */
#ifndef BUDDY_SAVED_H
#define BUDDY_SAVED_H

#include "buddy/state.h"

#define SAVED_VERSION 1
#define SAVED_HEADER_BYTES 16

/* A number is a row of nibbles, lowest first: three bits of it each, and a bit for "more". */
#define NIBBLE_BITS 3
#define NIBBLE_MORE 8U
#define NUMBER_MAX_NIBBLES 11

/* The header is a function of the layout, so loading compares it as bytes. */
void buddy_saved_header(const struct layout *layout, uint8_t header[SAVED_HEADER_BYTES]);

/* The size of the mask that says which words of a bitmap are stored. */
static inline uint64_t saved_mask_bytes(const struct layout *layout)
{
    return (mark_words(layout->length) + 7) / 8;
}

#endif
