/* The simulators and the solver, against each other and against what theory knows exactly. */
#include <errno.h>
#include <math.h>

#include "../support/unit.h"

#include "papers/calendar.h"
#include "papers/levels.h"
#include "papers/model.h"
#include "papers/queue.h"

static void the_generator_is_splitmix64(void **state)
{
    (void)state;
    struct random random = {0};
    assert_int_equal(random_next(&random), 0xe220a8397b1dcdaf);
    assert_int_equal(random_next(&random), 0x6e789e6aa1b965f4);
}

static void distributions_have_their_moments(void **state)
{
    (void)state;
    enum {
        DRAWS = 200000
    };
    struct random random = {1};
    double between = 0, squares = 0, logarithms = 0;
    for (unsigned i = 0; i < DRAWS; i++) {
        between += (double)random_between(&random, 3, 6) / DRAWS;
        squares += pow(random_normal(&random, 5, 2) - 5, 2) / DRAWS;
        logarithms += log(random_lognormal(&random, 100, 1)) / DRAWS;
    }
    assert_near(between, 4.5, 0.01);
    assert_near(squares, 4, 0.05);
    assert_near(logarithms, log(100), 0.01);
}

static void the_calendar_gives_the_earliest_first(void **state)
{
    (void)state;
    struct calendar calendar = {0};
    struct random random = {1};
    double now = 0;
    uint64_t balance = 0;
    for (uint64_t step = 0; step < 20000 || calendar.count > 0; step++) {
        if (step < 20000 && (calendar.count == 0 || random_below(&random, 5) < 3)) {
            struct calendar_entry entry = {now + random_unit(&random), step};
            assert_int_equal(calendar_add(&calendar, entry), 0);
            balance += step;
            continue;
        }
        struct calendar_entry entry = calendar_take(&calendar);
        assert_true(entry.due >= now);
        now = entry.due;
        balance -= entry.address;
    }
    assert_int_equal(balance, 0);
    calendar_free(&calendar);
}

static void measured_requests_have_the_papers_means(void **state)
{
    (void)state;
    static const struct {
        const char *name;
        double mean;
    } cases[] = {{"maryland", 15.99}, {"byu", 80.26}, {"cp67", 9.34}};
    for (size_t i = 0; i < 3; i++) {
        struct requests requests = {0};
        assert_int_equal(requests_add_measured(&requests, cases[i].name), 0);
        assert_near(requests_mean(&requests), cases[i].mean, 0.005);
        requests_free(&requests);
    }
}

static void an_exponential_is_cut_where_asked(void **state)
{
    (void)state;
    struct requests requests = {0};
    assert_int_equal(requests_add_exponential(&requests, 400, 1000), 0);
    assert_int_equal(requests_largest(&requests), 1000);
    assert_near(requests_mean(&requests), 400 - 1000 / expm1(2.5) + 0.5, 0.01);
    requests_free(&requests);
}

/* Nine blocks of 8 fit in 75 units, and each holds 5. */
static void one_size_gives_exact_fragmentation(void **state)
{
    (void)state;
    struct requests requests = {0};
    struct sim_config config = {{.length = 75}, &requests, 1};
    struct sim_result result;
    assert_int_equal(requests_add(&requests, 5, 5, 1), 0);
    assert_int_equal(sim_run_scheme(&config, "binary", 1000, &result), 0);
    assert_near(result.expected_internal, 3.0 / 8, 1e-12);
    assert_near(result.internal, 3.0 / 8, 1e-12);
    assert_near(result.external, 3.0 / 75, 1e-12);
    assert_near(result.total, 30.0 / 75, 1e-12);

    config.allocator.length = 7;
    assert_int_equal(sim_run(&config, &result), -EMSGSIZE);
    config.allocator.length = 1ULL << 40;
    assert_int_equal(sim_run(&config, &result), -E2BIG);
    requests_free(&requests);
}

/* Cells in use average rho, and pairs are split as often as half-empty ones are given up. */
static void the_solution_conserves_flow(void **state)
{
    (void)state;
    static const double loads[] = {MODEL_MIN_RHO, 0.003, 0.7, 33, 2500};
    struct model model;
    for (size_t i = 0; i < 5; i++) {
        assert_int_equal(model_solve(loads[i], &model), 0);
        assert_near((model.half_empty_pairs + 2 * model.full_pairs) / loads[i], 1, 1e-9);
        assert_near(model.split_share * loads[i] / model.half_empty_pairs, 1, 1e-9);
        assert_near(model.wait.mean * model.half_empty_pairs, 1, 1e-9);
    }
    assert_int_equal(model_solve(0, &model), -ERANGE);
    assert_int_equal(model_solve(NAN, &model), -ERANGE);
}

static struct queue_result run_queue(struct queue_config config)
{
    struct queue_result result;
    config.stream_count += config.stream_count == 0;
    config.requests = 300000;
    assert_int_equal(buddy_scheme_parse(&config.allocator.scheme, "binary", NULL, 0), 0);
    assert_int_equal(queue_run(&config, &result), 0);
    return result;
}

/* At this load the paper's formula is 8% low in the mean and 13% in the variance. */
static void simulation_confirms_the_corrected_waits(void **state)
{
    (void)state;
    struct model model;
    assert_int_equal(model_solve(2, &model), 0);
    struct queue_result result = run_queue((struct queue_config){{.length = 64}, {{1, 0.5, 1}}});
    assert_near(result.levels[0].free_blocks / model.half_empty_pairs, 1, 0.01);
    assert_near(result.levels[1].mean_wait / model.wait.mean, 1, 0.01);
    assert_near(result.levels[1].wait_variance / model.wait.variance, 1, 0.03);
}

static void states_are_counted_as_in_the_paper(void **state)
{
    (void)state;
    static const unsigned table_1[] = {2, 4, 11, 67, 2279, 2598061};
    for (unsigned top = 0; top < sizeof table_1 / sizeof *table_1; top++)
        assert_int_equal(levels_state_count(top), table_1[top]);
}

/*
 * The model takes free blocks in random order and the allocator does not, so they are only close.
 */
static void simulation_confirms_the_model_of_all_levels(void **state)
{
    (void)state;
    const struct levels_model model = {4, {2, 1, 0.5}};
    static double p[2279];
    assert_int_equal(levels_solve(&model, p), 0);
    struct queue_config config = {{.length = 16}, {{1, 0.5, 1}, {2, 1, 1}, {4, 2, 1}}, 3};
    struct queue_result simulated = run_queue(config);
    for (unsigned level = 0; level <= model.top; level++) {
        double free_blocks = 0;
        for (unsigned i = 0; i < levels_state_count(model.top); i++)
            free_blocks += p[i] * levels_free_blocks(model.top, i, level);
        assert_near(simulated.levels[level].free_blocks, free_blocks, 0.02);
    }
}

/* Erlang's loss formula holds for every law of lifetimes. */
static void blocking_follows_erlang(void **state)
{
    (void)state;
    double loss = 1;
    for (unsigned servers = 1; servers <= 6; servers++)
        loss = 4 * loss / (servers + 4 * loss);
    for (enum queue_law law = QUEUE_EXPONENTIAL; law <= QUEUE_BURSTY; law++) {
        struct queue_config config = {{.length = 6}, {{1, 0.25, 1}}, .lifetimes = law};
        assert_near(run_queue(config).blocking, loss, 0.004);
    }
}

/* Blocks that live for no time make every arrival, or batch, go up a level once. */
static void arrivals_follow_their_law(void **state)
{
    (void)state;
    static const double variance[] = {1, 0, 1.0 / 3, 4};
    struct queue_config config = {{.length = 2}, {{1, 1, 1e-7}}};
    for (config.arrivals = QUEUE_EXPONENTIAL; config.arrivals <= QUEUE_BURSTY; config.arrivals++) {
        struct queue_level level = run_queue(config).levels[1];
        assert_near(level.mean_wait, 1, 0.015);
        assert_near(level.wait_variance, variance[config.arrivals],
                    0.04 * variance[config.arrivals] + 1e-6);
    }
    config.arrivals = QUEUE_FIXED;
    config.batch = 4;
    struct queue_result result = run_queue(config);
    assert_near(result.levels[1].mean_wait, 4, 1e-6);
    assert_near(result.blocking, 0.5, 1e-6);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_generator_is_splitmix64),
        cmocka_unit_test(distributions_have_their_moments),
        cmocka_unit_test(the_calendar_gives_the_earliest_first),
        cmocka_unit_test(measured_requests_have_the_papers_means),
        cmocka_unit_test(an_exponential_is_cut_where_asked),
        cmocka_unit_test(one_size_gives_exact_fragmentation),
        cmocka_unit_test(the_solution_conserves_flow),
        cmocka_unit_test(simulation_confirms_the_corrected_waits),
        cmocka_unit_test(states_are_counted_as_in_the_paper),
        cmocka_unit_test(simulation_confirms_the_model_of_all_levels),
        cmocka_unit_test(blocking_follows_erlang),
        cmocka_unit_test(arrivals_follow_their_law),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
