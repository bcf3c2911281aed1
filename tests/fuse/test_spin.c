/* The polling policy, on a made-up clock. */

#include "../support/unit.h"

#include "loop/load.h"
#include "loop/spin.h"

#define US UINT64_C(1000)
#define MS (1000 * US)

struct bench {
    struct spin spin;
    uint64_t now, polled; /* nanoseconds in all, and those spent polling */
    unsigned kind;        /* of the request before each wait */
    unsigned caught;      /* requests found by polling */
};

static bool never(const void *load)
{
    (void)load;
    return false;
}

static bool always(const void *load)
{
    (void)load;
    function_called();
    return true;
}

/* `count` requests come `gap` apart, and one poll takes `step`. */
static void run(struct bench *bench, unsigned count, uint64_t gap, uint64_t step)
{
    while (count-- > 0) {
        uint64_t arrival = bench->now + gap;
        for (bool again = spin_begin(&bench->spin, bench->kind, bench->now); again;) {
            bench->now += step;
            bench->polled += step;
            bench->caught += bench->now >= arrival;
            again = spin_continue(&bench->spin, bench->now, bench->now >= arrival);
        }
        if (bench->now < arrival)
            bench->now = arrival;
    }
}

static void test_disabled_never_polls(void **state)
{
    (void)state;
    struct bench bench = {0};
    run(&bench, 100, 20 * US, US);
    assert_int_equal(bench.polled, 0);
}

static void test_a_burst_is_polled_through_its_gaps(void **state)
{
    (void)state;
    struct bench bench = {.spin = {true, never}};
    for (int i = 0; i < 100; i++) {
        run(&bench, 8, 20 * US, US);
        run(&bench, 1, 5 * MS, US);
    }
    assert_int_equal(bench.caught, 800);
}

static void test_one_wait_is_bounded(void **state)
{
    (void)state;
    struct bench bench = {.spin = {true, never}};
    run(&bench, 1, 1000 * MS, US);
    assert_in_range(bench.polled, US, 500 * US);
}

static void test_a_slow_client_is_hardly_polled_for(void **state)
{
    (void)state;
    struct bench bench = {.spin = {true, never}};
    run(&bench, 10000, MS, US);
    assert_true(bench.polled < bench.now / 200);

    run(&bench, 5000, 20 * US, US);
    assert_true(bench.caught > 3900);
}

static void test_pauses_after_one_kind_of_request_leave_the_others_polled_for(void **state)
{
    (void)state;
    struct bench bench = {.spin = {true, never}};
    for (int i = 0; i < 10000; i++) {
        bench.kind = 1;
        run(&bench, 1, 20 * US, US);
        bench.kind = 2;
        run(&bench, 1, 2 * MS, US);
    }
    assert_int_equal(bench.caught, 10000);
    assert_true(bench.polled < bench.now / 50);
}

/* Such a client has either run already, or cannot run until the polling ends. */
static void test_a_client_on_the_same_core_is_hardly_polled_for(void **state)
{
    (void)state;
    struct bench bench = {.spin = {true, never}};
    for (int i = 0; i < 10000; i++) {
        run(&bench, 8, 0, US);
        run(&bench, 1, 501 * US, US);
    }
    assert_true(bench.polled < bench.now / 50);
}

static void test_a_contested_core_is_left_alone(void **state)
{
    (void)state;
    struct bench bench = {.spin = {true, never}};
    run(&bench, 500000, 20 * US, 3 * MS); /* every poll loses the core for a time slice */
    assert_true(bench.polled < bench.now / 200);

    bench.caught = 0;
    run(&bench, 200000, 20 * US, US);
    assert_true(bench.caught > 90000);
}

static void test_a_crowded_machine_is_never_polled_on(void **state)
{
    (void)state;
    struct bench bench = {.spin = {true, always}};
    expect_function_calls(always, 10); /* once in 8 ms */
    run(&bench, 4000, 20 * US, US);
    assert_int_equal(bench.polled, 0);

    bench.spin.is_crowded = never;
    run(&bench, 100, 20 * US, US);
    assert_int_equal(bench.caught, 100);
}

static void test_runnable_tasks_are_read_from_the_load(void **state)
{
    (void)state;
    assert_int_equal(load_runnable("0.18 0.08 0.03 12/345 2335\n"), 12);
    assert_int_equal(load_runnable("0.18 0.08 0.03"), 0);
    assert_int_equal(load_runnable("/"), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_disabled_never_polls),
        cmocka_unit_test(test_a_burst_is_polled_through_its_gaps),
        cmocka_unit_test(test_one_wait_is_bounded),
        cmocka_unit_test(test_a_slow_client_is_hardly_polled_for),
        cmocka_unit_test(test_pauses_after_one_kind_of_request_leave_the_others_polled_for),
        cmocka_unit_test(test_a_client_on_the_same_core_is_hardly_polled_for),
        cmocka_unit_test(test_a_contested_core_is_left_alone),
        cmocka_unit_test(test_a_crowded_machine_is_never_polled_on),
        cmocka_unit_test(test_runnable_tasks_are_read_from_the_load),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
