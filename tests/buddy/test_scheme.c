/* Schemes and policies: their tables, their text, and what is refused. */
#include "fixture.h"

#include <stdio.h>

struct pair {
    const char *text, *expected;
};

static void stock_tables_have_the_papers_sizes(void **state)
{
    static const struct {
        const char *name;
        uint64_t size[9];
    } tables[] = {
        {"binary", {1, 2, 4, 8, 16, 32, 64, 128, 256}},
        {"fibonacci", {1, 2, 3, 5, 8, 13, 21, 34, 55}},
        {"f2", {1, 2, 3, 4, 6, 9, 13, 19, 28}},
        {"k=4", {1, 2, 3, 4, 5, 7, 10, 14, 19}},
        {"weighted", {1, 2, 3, 4, 6, 8, 12, 16, 24}},
        {"variant", {1, 2, 3, 4, 6, 8, 12, 16, 24}},
    };

    (void)state;
    for (size_t i = 0; i < COUNT(tables); i++) {
        struct buddy_scheme scheme = fixture_config(tables[i].name, "eager", 1).scheme;

        assert_int_equal(scheme.classes, BUDDY_MAX_CLASSES);
        assert_memory_equal(scheme.size, tables[i].size, sizeof(tables[i].size));
    }
}

static void schemes_keep_their_text(void **state)
{
    char text[128];

    (void)state;
    for (const char *const *name = fixture_schemes; *name; name++) {
        struct buddy_scheme scheme = fixture_config(*name, "eager", 1).scheme;

        assert_int_equal(buddy_scheme_check(&scheme, NULL, 0), 0);
        assert_int_equal(buddy_scheme_format(&scheme, text, sizeof(text)), strlen(*name));
        assert_string_equal(text, *name);
        assert_int_equal(buddy_scheme_format(&scheme, NULL, 0), strlen(*name));
        assert_int_equal(buddy_scheme_format(&scheme, text, 3), strlen(*name));
        assert_int_equal(strlen(text), 2);
    }
}

static void a_cut_table_keeps_its_name(void **state)
{
    struct buddy_scheme scheme = fixture_config("k=2", "eager", 1).scheme;
    char text[128];

    (void)state;
    scheme.classes = 5;
    assert_int_equal(buddy_scheme_check(&scheme, NULL, 0), 0);
    buddy_scheme_format(&scheme, text, sizeof(text));
    assert_string_equal(text, "fibonacci");
    assert_int_equal(buddy_scheme_class(&scheme, 4), 3);
    assert_int_equal(buddy_scheme_class(&scheme, 8), 4);
    assert_int_equal(buddy_scheme_class(&scheme, 9), -ERANGE);

    scheme.size[3] = 4;
    assert_int_equal(buddy_scheme_check(&scheme, text, sizeof(text)), -EINVAL);
    assert_string_equal(text, "class 3 (size 4) is not a size of this family");
}

static void expect_refusal(const char *text, const char *reason)
{
    struct buddy_scheme scheme = {.classes = 99};
    char why[200] = "";

    assert_int_equal(buddy_scheme_parse(&scheme, text, NULL, 0), -EINVAL);
    assert_int_equal(buddy_scheme_parse(&scheme, text, why, sizeof(why)), -EINVAL);
    assert_int_equal(scheme.classes, 99);
    if (!strstr(why, reason))
        fail_msg("%s: \"%s\" lacks \"%s\"", text, why, reason);
}

static void bad_schemes_are_refused_with_a_reason(void **state)
{
    static const struct pair bad[] = {
        {"", "unknown scheme"},
        {"binary2", "unknown scheme"},
        {"k=0", "from 1 to 63"},
        {"k=64", "from 1 to 63"},
        {"k=4294967297", "from 1 to 63"},
        {"k=2x", "from 1 to 63"},
        {"sizes=", "class 0 needs a whole number"},
        {"sizes=1,2,", "class 2 needs a whole number"},
        {"sizes=1,-2", "class 1 needs a whole number"},
        {"sizes=18446744073709551617", "class 0 needs a whole number"},
        {"sizes=1;2", "class 0 must be followed by a comma"},
        {"sizes=1,2:1+1", "class 1 must be followed by a comma"},
        {"sizes=0,1", "class 0 (size 0)"},
        {"sizes=1,2,2", "class 2 (size 2) must be larger"},
        {"sizes=1,2,4,7", "class 3 (size 7) must be the size before it plus"},
        {"sizes=1,3", "class 1 (size 3)"},
        {"parts=4,8:4+3", "class 1 has a part that is not"},
        {"parts=4,8", "class 1 (size 8) needs the class below it"},
        {"parts=1,2:1+1,9:1+2", "class 2 (size 9) needs the class below it"},
        {"parts=1,2:1+1,9:2+1+2", "largest first"},
        {"parts=4,8:4+4,overhead=1", "class 1 (size 8) is smaller than its parts"},
        {"parts=4,8:4+4,overhead=18446744073709551615", "is smaller than its parts"},
        {"parts=4,overhead=1,8:4", "given last"},
        {"parts=overhead=1", "1 to 64 classes"},
        {"parts=1,17:1+1+1+1+1+1+1+1+1+1+1+1+1+1+1+1+1", "more than 16 parts"},
    };
    char longest[256] = "sizes=1";

    (void)state;
    for (size_t i = 0; i < COUNT(bad); i++)
        expect_refusal(bad[i].text, bad[i].expected);
    for (unsigned size = 2; size <= BUDDY_MAX_CLASSES + 1; size++)
        snprintf(longest + strlen(longest), 4, ",%u", size);
    expect_refusal(longest, "at most 64 classes");
}

static void policies_keep_their_meaning(void **state)
{
    static const struct pair good[] = {
        {"eager", "eager"},
        {"delay2", "delay2"},
        {"watermark", "watermark=0.5,0.5"},
        {"watermark=0,.25", "watermark=0,0.25"},
        {"watermark=0.001,0.050", "watermark=0.001,0.05"},
    };
    char text[64];

    (void)state;
    for (size_t i = 0; i < COUNT(good); i++) {
        struct buddy_policy policy = fixture_config("binary", good[i].text, 1).policy;

        assert_int_equal(buddy_policy_format(&policy, text, sizeof(text)),
                         strlen(good[i].expected));
        assert_string_equal(text, good[i].expected);
    }
}

static void bad_policies_are_refused_with_a_reason(void **state)
{
    static const struct pair bad[] = {
        {"lazy", "unknown policy"},
        {"watermarks", "unknown policy"},
        {"watermark=", "two fractions"},
        {"watermark=0.2", "two fractions"},
        {"watermark=.,.", "two fractions"},
        {"watermark=0.1,0.2345", "two fractions"},
        {"watermark=25,50", "two fractions"},
        {"watermark=0.4,0.3", "LAZY <= SPEEDUP"},
        {"watermark=0.4,0.501", "SPEEDUP <= 0.5"},
    };
    struct buddy_policy policy = {(enum buddy_coalescing)3};
    char why[200];

    (void)state;
    for (size_t i = 0; i < COUNT(bad); i++) {
        assert_int_equal(buddy_policy_parse(&policy, bad[i].text, why, sizeof(why)), -EINVAL);
        assert_non_null(strstr(why, bad[i].expected));
    }
    assert_int_equal(buddy_policy_check(&policy, NULL, 0), -EINVAL);
}

static void bad_configurations_are_refused(void **state)
{
    const struct buddy_config good = fixture_config("sizes=4,8", "eager", 8);
    struct buddy_config bad[] = {good, good, good, good, good, good, good};
    struct buddy *buddy = NULL;

    (void)state;
    bad[0].length = 3;
    bad[1].index = (enum buddy_index)3;
    bad[2].scheme.family = (enum buddy_family)5;
    bad[3].scheme.classes = BUDDY_MAX_CLASSES + 1;
    bad[4].scheme.k = 1;
    bad[5].scheme.family = BUDDY_RECURRENCE;
    bad[6].length = BUDDY_MAX_LENGTH + 1;
    for (size_t i = 0; i < COUNT(bad); i++) {
        assert_int_equal(buddy_create(&bad[i], &buddy), i == 6 ? -ERANGE : -EINVAL);
        assert_int_equal(buddy_footprint(&bad[i]), 0);
        assert_int_equal(buddy_save_bound(&bad[i]), 0);
    }
    assert_null(buddy);
    buddy_destroy(NULL);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(stock_tables_have_the_papers_sizes),
        cmocka_unit_test(schemes_keep_their_text),
        cmocka_unit_test(a_cut_table_keeps_its_name),
        cmocka_unit_test(bad_schemes_are_refused_with_a_reason),
        cmocka_unit_test(policies_keep_their_meaning),
        cmocka_unit_test(bad_policies_are_refused_with_a_reason),
        cmocka_unit_test(bad_configurations_are_refused),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
