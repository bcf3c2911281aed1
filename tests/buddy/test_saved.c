/* The saved form: its bytes, its size, and what loading makes of damage. */
#include "fixture.h"

#include "base/random.h"

#define GROUP_UNITS 32768
#define GROUP_BYTES (GROUP_UNITS * 19 / 16 + 400) /* what the filesystem has room for */

/* The example of docs/developing/format-allocator.md: binary, 16 units, "4H 1H 1L 2G 8G". */
static const uint8_t example[] = {
    0x01, 0x00, 0x05, 0x00, 0x0b, 0x3d, 0x90, 0x4a,       /* version to fingerprint */
    0x10, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00,       /* length */
    0xa1, 0x01, 0x10, 0x1c, 0x00, 0x10, 0x28, 0x00,       /* lists */
    0x01, 0x40, 0x01, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, /* buddy bitmap */
    0x01, 0x71, 0x01, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, /* start bitmap */
};

static enum buddy_fault load_fault(const struct buddy_config *config, const uint8_t *bytes,
                                   size_t size)
{
    uint8_t *exact = malloc(size + !size); /* so that a sanitizer sees any read past the end */
    struct buddy *buddy = NULL;
    enum buddy_fault fault;

    assert_non_null(exact);
    memcpy(exact, bytes, size);

    int error = buddy_load(config, exact, size, &buddy, &fault);
    assert_int_equal(error, fault ? -EUCLEAN : 0);
    if (!error) {
        size_t used;

        /* What loads is sound, and is the one encoding of its state. */
        assert_int_equal(buddy_check(buddy), BUDDY_SOUND);
        assert_int_equal(buddy_save(buddy, exact, size, &used), 0);
        assert_int_equal(used, size);
        assert_memory_equal(exact, bytes, size);
    }
    buddy_destroy(buddy);
    free(exact);
    return fault;
}

static void the_documented_example_is_what_is_saved(void **state)
{
    struct buddy *buddy = fixture_create("binary", "delay2", 16);
    uint8_t saved[sizeof(example)];
    size_t used = 0;

    (void)state;
    assert_int_equal(buddy_claim(buddy, 0, 5), 0);
    buddy_coalesce(buddy);
    assert_int_equal(buddy_claim(buddy, 5, 1), 0);
    assert_int_equal(buddy_free(buddy, 5, 1), 0);
    fixture_expect_blocks(buddy, "4H 1H 1L 2G 8G");

    assert_int_equal(buddy_save(buddy, saved, sizeof(saved) - 1, &used), -ENOBUFS);
    assert_int_equal(buddy_save(buddy, NULL, 0, &used), -ENOBUFS);
    assert_int_equal(buddy_save(buddy, saved, sizeof(saved), &used), 0);
    assert_int_equal(used, sizeof(example));
    assert_memory_equal(saved, example, used);
    buddy_destroy(buddy);
}

/* A state of 16 binary units. `lists` is in hexadecimal, a digit for each nibble, in order. */
struct forgery {
    const char *lists;
    uint16_t global, starts;
    enum buddy_fault fault;
};

static size_t add_bitmap(uint8_t *bytes, size_t used, uint16_t bits)
{
    bytes[used] = bits != 0;
    bytes[used + 1] = (uint8_t)bits;
    bytes[used + 2] = (uint8_t)(bits >> 8);
    return used + (bits ? 9 : 1);
}

static enum buddy_fault forged_fault(const struct forgery *forgery)
{
    struct buddy_config config = fixture_config("binary", "delay2", 16);
    uint8_t bytes[64] = {0};
    size_t nibbles = 32;

    memcpy(bytes, example, 16);
    for (const char *digit = forgery->lists; *digit; digit++) {
        if (*digit == ' ')
            continue;
        bytes[nibbles / 2] |= (uint8_t)(strtoul((char[]){*digit, 0}, NULL, 16) << nibbles % 2 * 4);
        nibbles++;
    }

    size_t used = add_bitmap(bytes, (nibbles + 1) / 2, forgery->global);
    return load_fault(&config, bytes, add_bitmap(bytes, used, forgery->starts));
}

static void each_kind_of_damage_is_named(void **state)
{
    static const struct forgery forgeries[] = {
        {"1a1 0  0 1c1  0 0  0 182  0 0", 0x140, 0x171, BUDDY_SOUND},
        /* A number that is longer than it need be, and one that never ends. */
        {"90a1 0  0 1c1  0 0  0 182  0 0", 0x140, 0x171, BUDDY_FAULT_ENCODING},
        {"ffffffffffff", 0x140, 0x171, BUDDY_FAULT_ENCODING},
        /* Two units at 7, one unit at -1, and eight units at 16. */
        {"1a1 0  0 1e1  0 0  0 182  0 0", 0x180, 0x1b1, BUDDY_FAULT_MISPLACED},
        {"11 0  0 1c1  0 0  0 182  0 0", 0x140, 0x171, BUDDY_FAULT_MISPLACED},
        {"1a1 0  0 1c1  0 0  0 184  0 0", 0x140, 0x171, BUDDY_FAULT_MISPLACED},
        /* Unit 5 listed twice, and unit 9 inside the eight. */
        {"2a10 0  0 1c1  0 0  0 182  0 0", 0x140, 0x171, BUDDY_FAULT_OVERLAP},
        {"1a2 0  0 1c1  0 0  0 182  0 0", 0x140, 0x351, BUDDY_FAULT_OVERLAP},
        /* A lost entry, a lost bit, a local block marked global, and a start in a free block. */
        {"1a1 0  0 0  0 0  0 182  0 0", 0x140, 0x171, BUDDY_FAULT_BITMAP},
        {"1a1 0  0 1c1  0 0  0 182  0 0", 0x100, 0x171, BUDDY_FAULT_BITMAP},
        {"1a1 0  0 1c1  0 0  0 182  0 0", 0x160, 0x171, BUDDY_FAULT_BITMAP},
        {"1a1 0  0 1c1  0 0  0 182  0 0", 0x140, 0x1171, BUDDY_FAULT_BITMAP},
        /* Held blocks that are not in the tree: five units at 0, and nothing at 0. */
        {"1a1 0  0 1c1  0 0  0 182  0 0", 0x140, 0x161, BUDDY_FAULT_BITMAP},
        {"1a1 0  0 1c1  0 0  0 182  0 0", 0x140, 0x170, BUDDY_FAULT_BITMAP},
        /* Both halves globally free, and both locally free. */
        {"0 0  0 0  0 0  0 2082  0 0", 0x101, 0x101, BUDDY_FAULT_UNMERGED},
        {"0 0  0 0  0 0  2082 0  0 0", 0, 0x101, BUDDY_FAULT_SLACK},
    };

    (void)state;
    for (size_t i = 0; i < COUNT(forgeries); i++)
        assert_string_equal(buddy_fault_text(forged_fault(&forgeries[i])),
                            buddy_fault_text(forgeries[i].fault));
}

static void state_is_tied_to_its_configuration(void **state)
{
    struct buddy_config config = fixture_config("binary", "watermark", 16);
    uint8_t longer[sizeof(example) + 1] = {0};

    (void)state;
    config.scheme.classes = 5; /* the classes that a length cannot use do not matter */
    config.index = BUDDY_INDEX_TREE;
    assert_int_equal(load_fault(&config, example, sizeof(example)), BUDDY_SOUND);
    memcpy(longer, example, sizeof(example));
    assert_int_equal(load_fault(&config, longer, sizeof(longer)), BUDDY_FAULT_ENCODING);

    config = fixture_config("binary", "eager", 16);
    assert_int_equal(load_fault(&config, example, sizeof(example)), BUDDY_FAULT_SLACK);
    config = fixture_config("binary", "delay2", 17);
    assert_int_equal(load_fault(&config, example, sizeof(example)), BUDDY_FAULT_ENCODING);
    config = fixture_config("fibonacci", "delay2", 16);
    assert_int_equal(load_fault(&config, example, sizeof(example)), BUDDY_FAULT_ENCODING);
}

/* Fills an allocator with blocks of up to `most` units, then frees some share in random order. */
static struct buddy *scatter(const struct buddy_config *config, uint64_t most, unsigned percent)
{
    struct buddy_block *blocks = calloc(config->length + 1, sizeof(*blocks));
    struct random random = {most};
    struct buddy *buddy;
    size_t count = 0;

    assert_non_null(blocks);
    assert_int_equal(buddy_create(config, &buddy), 0);
    while (buddy_alloc(buddy, 1 + random_next(&random) % most, &blocks[count]) == 0 ||
           buddy_alloc(buddy, 1, &blocks[count]) == 0)
        count++;
    for (size_t keep = count * (100 - percent) / 100; count > keep;) {
        struct buddy_block *block = &blocks[random_next(&random) % count];

        assert_int_equal(buddy_free(buddy, block->address, block->size), 0);
        *block = blocks[--count];
    }
    free(blocks);
    return buddy;
}

static void no_damage_is_fatal(void **state)
{
    (void)state;
    for (const char *const *scheme = fixture_schemes; *scheme; scheme++) {
        struct buddy_config config = fixture_config(*scheme, "delay2", 301);
        struct buddy *buddy = scatter(&config, 16, 60);
        uint8_t saved[1024];
        size_t used, refused = 0;

        assert_int_equal(buddy_save(buddy, saved, sizeof(saved), &used), 0);
        buddy_destroy(buddy);
        for (size_t size = 0; size < used; size++)
            assert_int_equal(load_fault(&config, saved, size), BUDDY_FAULT_ENCODING);
        for (size_t bit = 0; bit < 8 * used; bit++) {
            config.index = (enum buddy_index)(bit % 3);
            saved[bit / 8] ^= (uint8_t)(1 << bit % 8);
            refused += load_fault(&config, saved, used) != BUDDY_SOUND;
            saved[bit / 8] ^= (uint8_t)(1 << bit % 8);
        }
        /* A few flips give another sound state, such as a held block cut in two. */
        assert_true(refused > 8 * used * 3 / 4);
    }
}

/* Saves within the bound, and returns whether the lists had to be sorted for that. */
static bool save_within_bound(const struct buddy_config *config, struct buddy *buddy)
{
    size_t bound = buddy_save_bound(config), in_order, used, again;
    uint8_t *saved = malloc(4 * bound);

    assert_non_null(saved);
    assert_in_range(bound, 1, GROUP_BYTES);
    assert_int_equal(buddy_save(buddy, saved, 4 * bound, &in_order), 0);
    assert_int_equal(buddy_save(buddy, saved, 100, &used), -ENOBUFS);
    assert_int_equal(buddy_save(buddy, saved, 4 * bound, &again), 0);
    assert_int_equal(again, in_order); /* the refusal sorted nothing */

    assert_int_equal(buddy_save(buddy, saved, bound, &used), 0);
    assert_in_range(used, 1, bound);
    assert_int_equal(used == in_order, in_order <= bound);
    assert_int_equal(buddy_check(buddy), BUDDY_SOUND);
    assert_int_equal(load_fault(config, saved, used), BUDDY_SOUND);
    free(saved);
    return in_order > bound;
}

static void the_bound_holds_for_scattered_groups(void **state)
{
    unsigned sorted = 0;

    (void)state;
    for (const char *const *scheme = fixture_schemes; *scheme; scheme++) {
        struct buddy_config config = fixture_config(*scheme, "delay2", GROUP_UNITS);

        for (uint64_t most = 1; most <= 4; most += 3) {
            for (unsigned percent = 50; percent < 100; percent += 20) {
                struct buddy *buddy = scatter(&config, most, percent);

                sorted += save_within_bound(&config, buddy);
                buddy_destroy(buddy);
            }
        }
    }
    assert_true(sorted >= 10);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_documented_example_is_what_is_saved),
        cmocka_unit_test(each_kind_of_damage_is_named),
        cmocka_unit_test(state_is_tied_to_its_configuration),
        cmocka_unit_test(no_damage_is_fatal),
        cmocka_unit_test(the_bound_holds_for_scattered_groups),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
