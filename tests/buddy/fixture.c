/* What the allocator's tests share. */
#include "fixture.h"

#include <inttypes.h>
#include <stdio.h>

#define ROW_BYTES 512

const char *const fixture_schemes[] = {
    "binary",
    "fibonacci",
    "f2",
    "k=5",
    "k=63",
    "weighted",
    "variant",
    "sizes=1",
    "sizes=1,2,3,6,7,14,17,34",
    "sizes=4,8,12,20,40",
    POINTER_BUDDY,
    "parts=1,4:1+1+1+1,13:4+4+4+1,65:13+13+13+13+13",
    "parts=8,13:8,21:13+8,34:21+13",
    NULL,
};

struct buddy_config fixture_config(const char *scheme, const char *policy, uint64_t length)
{
    struct buddy_config config = {.length = length};

    assert_int_equal(buddy_scheme_parse(&config.scheme, scheme, NULL, 0), 0);
    assert_int_equal(buddy_policy_parse(&config.policy, policy, NULL, 0), 0);
    return config;
}

struct buddy *fixture_create(const char *scheme, const char *policy, uint64_t length)
{
    struct buddy_config config = fixture_config(scheme, policy, length);
    struct buddy *buddy = NULL;

    assert_int_equal(buddy_create(&config, &buddy), 0);
    return buddy;
}

uint64_t fixture_alloc(struct buddy *buddy, uint64_t units)
{
    struct buddy_block block;

    assert_int_equal(buddy_alloc(buddy, units, &block), 0);
    return block.address;
}

static int add_to_row(void *row, const struct buddy_block *block)
{
    size_t used = strlen(row);

    snprintf((char *)row + used, ROW_BYTES - used, "%s%" PRIu64 "%c", used ? " " : "", block->size,
             "HLG"[block->state]);
    return 0;
}

void fixture_expect_blocks(const struct buddy *buddy, const char *expected)
{
    char row[ROW_BYTES] = "";

    buddy_walk(buddy, add_to_row, row);
    assert_string_equal(row, expected);
    assert_int_equal(buddy_check(buddy), BUDDY_SOUND);
}
