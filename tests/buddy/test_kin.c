/* Buddy and parent from address and class alone, against a descent of the tree made here. */
#include "fixture.h"

#define MOST_UNITS 4096

struct survey {
    struct buddy_config config;
    uint64_t nodes[MOST_UNITS]; /* for each address, a bit for each class that starts there */
};

static struct buddy_block place(const struct survey *survey, uint64_t address, uint64_t size)
{
    int size_class = buddy_scheme_class(&survey->config.scheme, size);

    return (struct buddy_block){address, size, (unsigned)size_class};
}

static bool same_place(struct buddy_block one, struct buddy_block other)
{
    return one.address == other.address && one.size == other.size &&
           one.size_class == other.size_class;
}

/* Whether `block` can merge with `buddy` into `parent`. */
static bool has_kin(const struct buddy_config *config, struct buddy_block block,
                    struct buddy_block buddy, struct buddy_block parent)
{
    struct buddy_kin kin[2];
    int ways = buddy_kin(config, block.address, block.size_class, kin);

    assert_in_range(ways, 1, config->scheme.family == BUDDY_VARIANT ? 2 : 1);
    for (int i = 0; i < ways; i++)
        if (same_place(kin[i].buddy, buddy) && same_place(kin[i].parent, parent))
            return true;
    return false;
}

static void descend(struct survey *survey, struct buddy_block node)
{
    survey->nodes[node.address] |= UINT64_C(1) << node.size_class;
    if (node.size_class == 0)
        return;

    uint64_t larger = survey->config.scheme.size[node.size_class - 1];
    struct buddy_block left = place(survey, node.address, larger);
    struct buddy_block right = place(survey, node.address + larger, node.size - larger);
    assert_true(has_kin(&survey->config, left, right, node));
    assert_true(has_kin(&survey->config, right, left, node));
    descend(survey, left);
    descend(survey, right);
}

static int descend_root(void *arg, const struct buddy_block *root)
{
    struct survey *survey = arg;
    struct buddy_kin kin[2];

    assert_int_equal(buddy_kin(&survey->config, root->address, root->size_class, kin), 0);
    descend(survey, *root);
    return 0;
}

static void survey_tree(struct survey *survey, const char *scheme, uint64_t length)
{
    struct buddy *buddy = fixture_create(scheme, "eager", length);

    *survey = (struct survey){fixture_config(scheme, "eager", length)};
    buddy_walk(buddy, descend_root, survey);
    buddy_destroy(buddy);
}

/* Tries every address with every class: the nodes of the tree must be known, and nothing else. */
static void expect_exactly_the_tree(const char *scheme, uint64_t length)
{
    struct survey survey;
    struct buddy_kin kin[2];

    survey_tree(&survey, scheme, length);
    for (uint64_t address = 0; address < length; address++)
        for (unsigned i = 0; i < survey.config.scheme.classes; i++)
            assert_int_equal(buddy_kin(&survey.config, address, i, kin) >= 0,
                             survey.nodes[address] >> i & 1);
    assert_int_equal(buddy_kin(&survey.config, length, 0, kin), -EINVAL);
    assert_int_equal(buddy_kin(&survey.config, 0, BUDDY_MAX_CLASSES, kin), -EINVAL);
}

static void weighted_closed_form_matches_descent(void **state)
{
    (void)state;
    for (uint64_t length = 1; length <= 64; length++)
        expect_exactly_the_tree("weighted", length);
    expect_exactly_the_tree("weighted", MOST_UNITS - 1);
    expect_exactly_the_tree("weighted", MOST_UNITS);
}

static void other_schemes_match_descent(void **state)
{
    (void)state;
    expect_exactly_the_tree("binary", 301);
    expect_exactly_the_tree("fibonacci", 301);
    expect_exactly_the_tree("f2", 301);
    expect_exactly_the_tree("sizes=1,2,3,6,7,14,17,34", 301);
}

/* Every split of every possible block can be undone, and both partners of a merge agree on it. */
static void variant_merges_are_mutual(void **state)
{
    struct survey survey;
    unsigned two_ways = 0;

    (void)state;
    survey_tree(&survey, "variant", 1023);
    for (uint64_t address = 0; address < survey.config.length; address++) {
        for (unsigned i = 0; survey.config.scheme.size[i] <= survey.config.length; i++) {
            struct buddy_block block = place(&survey, address, survey.config.scheme.size[i]);
            struct buddy_kin kin[2];
            int ways = buddy_kin(&survey.config, address, i, kin);

            two_ways += ways == 2;
            for (int way = 0; way < ways; way++) {
                assert_int_equal(block.size + kin[way].buddy.size, kin[way].parent.size);
                assert_true(has_kin(&survey.config, kin[way].buddy, block, kin[way].parent));
            }
        }
    }
    assert_true(two_ways > 1000);
}

static void multiway_buddies_form_a_circle(void **state)
{
    static const uint64_t circle[] = {6, 20, 34, 6};
    struct buddy_config config = fixture_config(POINTER_BUDDY, "eager", 136);
    struct buddy_kin kin[2];

    (void)state;
    for (size_t i = 0; i + 1 < COUNT(circle); i++) {
        assert_int_equal(buddy_kin(&config, circle[i], 0, kin), 1);
        assert_int_equal(kin[0].buddy.address, circle[i + 1]);
        assert_int_equal(kin[0].parent.address, 4);
        assert_int_equal(kin[0].parent.size, 44);
    }
    assert_int_equal(buddy_kin(&config, 0, 0, kin), -EINVAL);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(weighted_closed_form_matches_descent),
        cmocka_unit_test(other_schemes_match_descent),
        cmocka_unit_test(variant_merges_are_mutual),
        cmocka_unit_test(multiway_buddies_form_a_circle),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
