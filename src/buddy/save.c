/* Writing the state out: a header, the lists, two sparse bitmaps. */
#include "buddy/saved.h"

#include <endian.h>
#include <errno.h>
#include <string.h>

/* Counts what does not fit, so one pass both writes and measures. */
struct writer {
    uint8_t *bytes;
    size_t size;
    uint64_t used;
    uint64_t pending; /* nibbles that do not yet make a byte, and a number being added to them */
    unsigned pending_bits;
};

static void put_bytes(struct writer *out, const void *bytes, size_t count)
{
    if (out->used + count <= out->size)
        memcpy(out->bytes + out->used, bytes, count);
    out->used += count;
}

/* Moves each three bits of a number into a nibble of their own. */
static inline uint64_t spread(uint64_t bits)
{
    bits = (bits & 0x0000000000ffffff) | (bits & 0x0000ffffff000000) << 8;
    bits = (bits & 0x00000fff00000fff) | (bits & 0x00fff00000fff000) << 4;
    bits = (bits & 0x003f003f003f003f) | (bits & 0x0fc00fc00fc00fc0) << 2;
    return (bits & 0x0707070707070707) | (bits & 0x3838383838383838) << 1;
}

/* No branch depends on the number: the lengths of a list's steps cannot be predicted. */
static inline void put_number(struct writer *out, uint64_t number)
{
    uint64_t nibbles = spread(number);
    unsigned last = (bit_length(nibbles | 1) - 1) / 4 * 4, bits = out->pending_bits + last + 4;

    nibbles |= 0x8888888888888888 & ((UINT64_C(1) << last) - 1);
    out->pending |= nibbles << out->pending_bits;

    uint64_t word = htole64(out->pending);
    size_t room = out->used < out->size ? (size_t)(out->size - out->used) : 0;
    if (room >= sizeof(word))
        memcpy(out->bytes + out->used, &word, sizeof(word));
    else if (room > 0)
        memcpy(out->bytes + out->used, &word, room);
    out->used += bits / 8;
    out->pending >>= bits / 8 * 8;
    out->pending_bits = bits % 8;
}

static void end_numbers(struct writer *out)
{
    if (out->pending_bits)
        put_number(out, 0);
}

/* Steps of 0, -1, 1, -2, 2, ... become 0, 1, 2, 3, 4, ... */
static uint64_t step_number(uint64_t from, uint64_t to)
{
    return (2 * (to - from)) ^ (to < from ? UINT64_MAX : 0);
}

static uint32_t fingerprint(const struct layout *layout)
{
    uint64_t sum = layout->overhead;

    for (unsigned i = 0; i < layout->classes; i++) {
        sum = sum * 65599 + layout->size[i];
        for (unsigned part = 0; part < layout->split[i].parts; part++)
            sum = sum * 65599 + layout->split[i].part[part];
    }
    return (uint32_t)sum;
}

void buddy_saved_header(const struct layout *layout, uint8_t header[SAVED_HEADER_BYTES])
{
    uint32_t sum = htole32(fingerprint(layout));
    uint64_t length = htole64(layout->length);

    header[0] = SAVED_VERSION;
    header[1] = (uint8_t)layout->family;
    header[2] = (uint8_t)layout->classes;
    header[3] = 0;
    memcpy(header + 4, &sum, sizeof(sum));
    memcpy(header + 8, &length, sizeof(length));
}

/* Writes `count` entries from `at` on, and returns the entry after them. */
static uint32_t put_list_part(struct writer *out, const struct buddy *buddy, uint32_t at,
                              uint64_t count)
{
    const struct link *link = buddy->link;
    struct writer part = *out; /* a copy that the bytes cannot alias stays in registers */
    uint32_t previous = 0;

    put_number(&part, count);
    for (; count > 0; count--, previous = at, at = link[at].next)
        put_number(&part, step_number(previous, at));
    *out = part;
    return at;
}

static void put_lists(struct writer *out, const struct buddy *buddy)
{
    for (unsigned i = 0; i < buddy->layout.classes; i++) {
        const struct size_class *list = &buddy->classes[i];
        uint32_t first_global = put_list_part(out, buddy, list->head, list->local);

        put_list_part(out, buddy, first_global, list->global);
    }
    end_numbers(out);
}

/* Writes a mask of the words that are not zero, and then those words. */
static inline void put_bitmap(struct writer *out, const struct buddy *buddy,
                              uint64_t (*select)(struct marks))
{
    uint64_t words = mark_words(buddy->layout.length), mask_at = out->used;
    const struct marks *marks = buddy->marks;
    struct writer body = *out;

    body.used += saved_mask_bytes(&buddy->layout);
    for (uint64_t first = 0; first < words; first += 8, mask_at++) {
        unsigned count = words - first < 8 ? (unsigned)(words - first) : 8, mask = 0;

        for (unsigned i = 0; i < count; i++) {
            uint64_t word = htole64(select(marks[first + i]));

            if (word) {
                mask |= 1U << i;
                put_bytes(&body, &word, sizeof(word));
            }
        }
        if (mask_at < body.size)
            body.bytes[mask_at] = (uint8_t)mask;
    }
    out->used = body.used;
}

/* Where cells can lie between blocks, a block's start and the next one's do not tell its class. */
static void put_taken_classes(struct writer *out, const struct buddy *buddy)
{
    for (uint64_t word = 0; word < mark_words(buddy->layout.length); word++)
        for (uint64_t bits = marks_taken(buddy->marks[word]); bits; bits &= bits - 1)
            put_number(out, buddy->shape[first_cell(word, bits)].size_class);
    end_numbers(out);
}

/* Writes what fits, and returns the size of the whole. `list_bytes` receives the lists' share. */
static uint64_t put_state(const struct buddy *buddy, void *buffer, size_t size,
                          uint64_t *list_bytes)
{
    struct writer out = {buffer, size};
    uint8_t header[SAVED_HEADER_BYTES];

    buddy_saved_header(&buddy->layout, header);
    put_bytes(&out, header, sizeof(header));
    put_lists(&out, buddy);
    *list_bytes = out.used - sizeof(header);
    put_bitmap(&out, buddy, marks_global);
    put_bitmap(&out, buddy, marks_starts);
    if (buddy->layout.family == BUDDY_MULTIWAY)
        put_taken_classes(&out, buddy);
    return out.used;
}

/* The bytes that the lists would take in address order. */
static uint64_t sorted_list_bytes(const struct buddy *buddy)
{
    uint64_t previous[BUDDY_MAX_CLASSES][2] = {0};
    struct writer out = {0};

    for (unsigned i = 0; i < buddy->layout.classes; i++) {
        put_number(&out, buddy->classes[i].local);
        put_number(&out, buddy->classes[i].global);
    }
    for (uint64_t word = 0; word < mark_words(buddy->layout.length); word++) {
        for (uint64_t bits = buddy->marks[word].listed; bits; bits &= bits - 1) {
            struct node block = block_at(buddy, first_cell(word, bits));
            uint64_t *last = &previous[block.size_class][node_is_global(buddy, block)];

            put_number(&out, step_number(*last, block.address));
            *last = block.address;
        }
    }
    end_numbers(&out);
    return out.used;
}

/* Appends the locally, or else the globally, free blocks to their lists in address order. */
static void relink(struct buddy *buddy, bool local)
{
    for (uint64_t word = 0; word < mark_words(buddy->layout.length); word++) {
        struct marks marks = buddy->marks[word];

        for (uint64_t bits = marks.listed & (local ? marks.busy : ~marks.busy); bits;
             bits &= bits - 1)
            list_append(buddy, block_at(buddy, first_cell(word, bits)));
    }
}

static void sort_lists(struct buddy *buddy)
{
    buddy->free_classes = 0;
    buddy->free_cells = 0;
    relink(buddy, true);
    relink(buddy, false);
}

int buddy_save(struct buddy *buddy, void *buffer, size_t size, size_t *used)
{
    uint64_t list_bytes, total = put_state(buddy, buffer, size, &list_bytes);

    if (total > size) {
        if (total - list_bytes + sorted_list_bytes(buddy) > size)
            return -ENOBUFS;
        sort_lists(buddy);
        total = put_state(buddy, buffer, size, &list_bytes);
    }
    *used = (size_t)total;
    return 0;
}

/* docs/developing/format-allocator.md shows why sorted lists and taken classes fit in seven bits a
 * cell. */
size_t buddy_save_bound(const struct buddy_config *config)
{
    struct layout layout;

    if (buddy_layout_init(&layout, config))
        return 0;

    uint64_t bitmap = saved_mask_bytes(&layout) + 8 * mark_words(layout.length);
    uint64_t counts = layout.classes * (NUMBER_MAX_NIBBLES + 1); /* and first steps of zero */
    uint64_t total = SAVED_HEADER_BYTES + counts + (7 * layout.length + 7) / 8 + 2 * bitmap;
    return total < SIZE_MAX ? (size_t)total : SIZE_MAX;
}
