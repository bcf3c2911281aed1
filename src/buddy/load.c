/* Reading saved state back. Nothing in it is trusted, and only the one right encoding is taken. */
#include "buddy/saved.h"

#include <endian.h>
#include <errno.h>
#include <string.h>

/* Once `broken`, a reader yields zeros. */
struct reader {
    const uint8_t *bytes;
    size_t size, used;
    bool high_nibble; /* the next nibble is the upper half of the last byte taken */
    bool broken;
};

static const uint8_t *take_bytes(struct reader *in, uint64_t count)
{
    if (in->broken || count > in->size - in->used) {
        in->broken = true;
        return NULL;
    }
    in->used += (size_t)count;
    return in->bytes + in->used - count;
}

static unsigned take_nibble(struct reader *in)
{
    if (in->high_nibble) {
        in->high_nibble = false;
        return in->bytes[in->used - 1] >> 4;
    }

    const uint8_t *byte = take_bytes(in, 1);
    in->high_nibble = byte != NULL;
    return byte ? *byte & 15 : 0;
}

static uint64_t take_number(struct reader *in)
{
    uint64_t number = 0;

    for (unsigned i = 0; i < NUMBER_MAX_NIBBLES; i++) {
        unsigned nibble = take_nibble(in);

        if (nibble == 0 && i > 0)
            break;
        number |= (uint64_t)(nibble % NIBBLE_MORE) << (NIBBLE_BITS * i);
        if (nibble < NIBBLE_MORE)
            return number;
    }
    in->broken = true;
    return 0;
}

static void end_numbers(struct reader *in)
{
    if (in->high_nibble && take_nibble(in) != 0)
        in->broken = true;
}

/* The lists */

static enum buddy_fault take_list_part(struct reader *in, struct buddy *buddy, unsigned size_class,
                                       bool local)
{
    struct node block = {0, size_class};

    for (uint64_t count = take_number(in); count > 0; count--) {
        uint64_t step = take_number(in);

        if (in->broken)
            break;
        block.address += step % 2 ? ~(step / 2) : step / 2;
        if (block.address >= buddy->layout.end)
            return BUDDY_FAULT_MISPLACED;
        if (starts_block(buddy, block.address))
            return BUDDY_FAULT_OVERLAP;
        mark_taken(buddy, block);
        if (local) {
            list_append(buddy, block);
            buddy->classes[size_class].local++;
        } else {
            list_add_global(buddy, block);
        }
    }
    return in->broken ? BUDDY_FAULT_ENCODING : BUDDY_SOUND;
}

/* Only listed blocks are marked so far. */
static bool lists_overlap(const struct buddy *buddy)
{
    uint64_t end = 0;

    for (uint64_t at = buddy_state_next_start(buddy, 0); at < buddy->layout.length;
         at = buddy_state_next_start(buddy, at + 1)) {
        if (at < end)
            return true;
        end = node_end(&buddy->layout, block_at(buddy, at));
    }
    return false;
}

/* A misplaced block always causes some other fault, so this slow test can wait until one has. */
static bool lists_misplace(const struct buddy *buddy)
{
    for (uint64_t word = 0; word < mark_words(buddy->layout.length); word++)
        for (uint64_t bits = buddy->marks[word].listed; bits; bits &= bits - 1)
            if (!buddy_layout_allows(&buddy->layout, block_at(buddy, first_cell(word, bits))))
                return true;
    return false;
}

static enum buddy_fault take_lists(struct reader *in, struct buddy *buddy)
{
    for (unsigned part = 0; part < 2 * buddy->layout.classes; part++) {
        enum buddy_fault fault = take_list_part(in, buddy, part / 2, part % 2 == 0);

        if (fault)
            return fault;
    }
    end_numbers(in);
    return lists_overlap(buddy) ? BUDDY_FAULT_OVERLAP : BUDDY_SOUND;
}

/* The bitmaps */

/* Takes a bitmap's mask, and refuses one that names a word beyond the end. */
static const uint8_t *take_mask(struct reader *in, const struct layout *layout)
{
    uint64_t words = mark_words(layout->length);
    const uint8_t *mask = take_bytes(in, saved_mask_bytes(layout));

    if (mask && words % 8 && mask[words / 8] >> (words % 8))
        in->broken = true;
    return mask;
}

static uint64_t take_word(struct reader *in, const uint8_t *mask, uint64_t index)
{
    uint64_t word = 0;

    if (!mask || !(mask[index / 8] >> (index % 8) & 1))
        return 0;

    const uint8_t *bytes = take_bytes(in, sizeof(word));
    if (bytes)
        memcpy(&word, bytes, sizeof(word));
    if (word == 0)
        in->broken = true;
    return le64toh(word);
}

/* Holds both bitmaps against the lists, and marks the blocks that no list has as taken. */
static bool take_bitmaps(struct reader *in, struct buddy *buddy)
{
    uint64_t length = buddy->layout.length, words = mark_words(length), disputed = 0;
    const uint8_t *mask = take_mask(in, &buddy->layout);

    for (uint64_t i = 0; i < words; i++)
        disputed |= take_word(in, mask, i) ^ marks_global(buddy->marks[i]);

    mask = take_mask(in, &buddy->layout);
    for (uint64_t i = 0; i < words; i++) {
        uint64_t starts = take_word(in, mask, i), listed = buddy->marks[i].listed;

        disputed |= listed & ~starts;
        if (i == length / 64)
            disputed |= starts >> (length % 64);
        if (starts & ~listed)
            buddy->marks[i].busy |= starts & ~listed;
    }
    return disputed == 0;
}

/* A taken block's class: stored if the scheme is multiway, else the one that reaches the next
 * block.
 */
static uint64_t read_taken_class(struct reader *in, const struct buddy *buddy, uint64_t address)
{
    const struct layout *layout = &buddy->layout;

    if (layout->family == BUDDY_MULTIWAY)
        return take_number(in);

    uint64_t next = buddy_state_next_start(buddy, address + 1);
    uint64_t size = (next < layout->end ? next : layout->end) - address;
    return layout_holds(layout, size) ? layout_class(layout, size) : layout->classes;
}

static bool read_taken_classes(struct reader *in, struct buddy *buddy)
{
    for (uint64_t word = 0; word < mark_words(buddy->layout.length); word++) {
        for (uint64_t bits = marks_taken(buddy->marks[word]); bits; bits &= bits - 1) {
            uint64_t address = first_cell(word, bits);
            uint64_t size_class = read_taken_class(in, buddy, address);

            if (size_class >= buddy->layout.classes)
                return false;
            buddy->shape[address].size_class = (uint8_t)size_class;
        }
    }
    end_numbers(in);
    return true;
}

static enum buddy_fault take_state(struct reader *in, struct buddy *buddy)
{
    uint8_t expected[SAVED_HEADER_BYTES];
    const uint8_t *header = take_bytes(in, sizeof(expected));

    buddy_saved_header(&buddy->layout, expected);
    if (!header || memcmp(header, expected, sizeof(expected)) != 0)
        return BUDDY_FAULT_ENCODING;

    enum buddy_fault fault = take_lists(in, buddy);
    if (fault)
        return fault;

    bool agreed = take_bitmaps(in, buddy) && read_taken_classes(in, buddy);
    if (in->broken || (agreed && in->used != in->size))
        return BUDDY_FAULT_ENCODING;
    return agreed ? buddy_state_adopt(buddy) : BUDDY_FAULT_BITMAP;
}

int buddy_load(const struct buddy_config *config, const void *buffer, size_t size,
               struct buddy **buddy, enum buddy_fault *fault)
{
    struct reader in = {buffer, size};
    struct buddy *made;
    int error = buddy_state_create(config, &made);
    enum buddy_fault found = error ? BUDDY_SOUND : take_state(&in, made);

    if (found > BUDDY_FAULT_MISPLACED && lists_misplace(made))
        found = BUDDY_FAULT_MISPLACED;
    if (fault)
        *fault = found;
    if (error)
        return error;
    if (found) {
        buddy_destroy(made);
        return -EUCLEAN;
    }
    made->counters = (struct buddy_counters){0};
    *buddy = made;
    return 0;
}
