/* Solves the paper's models, and fits series to the solutions as it does. */
#include "papers/experiments/purdom_stigler_solved.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "papers/levels.h"
#include "papers/model.h"
#include "papers/paper.h"

enum {
    TERMS = 4, /* of a series, which goes through as many loads */
    TABLE_3_ROWS = 6,
    TABLE_5_TOP = 3,
};

/* Table 2: rho, M_E, W and V. */
static const double printed_solutions[][4] = {
    {0.001, 0.000999, 1001, 1000001}, {0.002, 0.001996, 501.0, 250001},
    {0.004, 0.003984, 251.0, 62501},  {0.01, 0.009901, 101.0, 10001},
    {0.02, 0.01961, 51.00, 2501},     {0.04, 0.03846, 26.00, 626.0},
    {0.1, 0.09092, 11.00, 101.1},     {0.2, 0.1668, 5.983, 26.13},
    {0.4, 0.2875, 3.444, 7.386},      {1, 0.5235, 1.813, 1.922},
    {2, 0.7690, 1.193, 0.9182},       {4, 1.099, 0.8434, 0.5459},
    {10, 1.735, 0.5476, 0.3172},      {20, 2.441, 0.3945, 0.2210},
    {40, 3.433, 0.2833, 0.1569},      {100, 5.394, 0.1820, 0.1007},
    {200, 7.600, 0.1298, 0.0721},     {400, 10.72, 0.0924, 0.05154},
};

/* Tables 3 and 4, in the order of quantities(). Each term has half a power of rho less. */
static const struct series {
    const char *quantity;
    double power;
    double coefficients[TERMS]; /* 0 where the paper has stopped */
} printed_series[] = {
    {"b0", -0.5, {0.53188, 0.087, -0.122}},
    {"b1", 0.5, {0.26594, 0.187, -0.37}},
    {"b2", 1.5, {0.13296, 0.166, -0.199}},
    {"b3", 2.5, {0.06647, 0.119, -0.03}},
    {"W", -0.5, {1.8800, -0.68, 0.8}},
    {"V", -0.5, {1.065, -0.80, 2.4}},

    {"mean E", 0.5, {0.53188, 0.087, -0.122}},
    {"mean F", 1, {0.5, -0.26594, -0.043, 0.061}},
    {"mean E^2", 1, {0.429, 0.15}},
    {"mean EF", 1.5, {0.26596, -0.242, 0.01}},
    {"mean F^2", 2, {0.25, -0.26594, 1.539, 1.92}},
    {"variance E", 1, {0.157, 0.07}},
    {"variance F", 1, {1.511, 1.87}},
    {"covariance", 1, {0.154, 0.103}},
};

#define SERIES PAPER_COUNT(printed_series)

/* Table 5: the fuller half comes first; then the probabilities, random and selective. */
static const struct {
    char cells[(1 << TABLE_5_TOP) + 1];
    double random, selective;
} printed_states[] = {
    {"00000000", 0.36788, 0.36788},   {"10000000", 0.36788, 0.36788},
    {"10001000", 0.00211, 0.00201},   {"10100000", 0.03923, 0.03933},
    {"10101000", 0.00138, 0.00138},   {"10101010", 0.00002, 0.00002},
    {"11000000", 0.14260, 0.14260},   {"11001000", 0.00178, 0.00163},
    {"11001010", 0.00036, 0.00017},   {"11001100", 0.00049, 0.00041},
    {"11100000", 0.05815, 0.05830},   {"11101000", 0.00236, 0.00255},
    {"11101010", 0.00005, 0.00005},   {"11101100", 0.00065, 0.00040},
    {"11101110", 0.00005, 0.00004},   {"11110000", 0.01210, 0.01218},
    {"11111000", 0.00237, 0.00261},   {"11111010", 0.00002, 0.00003},
    {"11111100", 0.00044, 0.00044},   {"11111110", 0.00007, 0.00007},
    {"11111111", 0.000009, 0.000009},
};

static const struct report_layout solutions_layout = {
    .key = "solutions",
    .title = "Table 2: the bottom level, solved",
    .note = "M_E is the mean number of half-empty pairs. W and V are the mean and the variance of "
            "the time between requests to the next level, in lifetimes. The paper weighs the "
            "states wrongly in W and V: 'formula' is its formula, solved here, and 'right' is the "
            "true value, which its own simulation in Table 6 confirms.",
    .values = {{"rho", "rho", -1},
               {"half_empty_pairs", "M_E", -4},
               {"paper_half_empty_pairs", "paper", -4},
               {"mean_wait", "right W", -4},
               {"formula_mean_wait", "formula", -4},
               {"paper_mean_wait", "paper", -4},
               {"wait_variance", "right V", -4},
               {"formula_wait_variance", "formula", -4},
               {"paper_wait_variance", "paper", -4}},
    .charts = {{"Half-empty pairs", 1, 2, true}},
};

static const struct report_layout fits_layout = {
    .key = "fits",
    .title = "Table 3: series for large loads",
    .note = "Each is fitted to rho = 40, 100, 200 and 400 with four terms. b_i is the sum of "
            "l^i p(0,l). W and V are by the paper's formula.",
    .labels = {{"quantity", "quantity"}},
    .values = {{"power", "power of rho", 1},
               {"coefficient", "coefficient", 5},
               {"paper_coefficient", "paper", 5}},
};

static const struct report_layout moments_layout = {
    .key = "moments",
    .title = "Table 4: moments for large loads",
    .note = "E counts the half-empty pairs, and F the full ones. The paper derives these from its "
            "series for b0 and b1; ours are fitted to the moments themselves. Its last four "
            "have slips: they contradict its first four.",
    .labels = {{"quantity", "quantity"}},
    .values = {{"power", "power of rho", 1},
               {"coefficient", "coefficient", 5},
               {"paper_coefficient", "paper", 5}},
};

static const struct report_layout states_layout = {
    .key = "states",
    .title = "Table 5: all levels of eight cells, solved",
    .note = "The probability of each arrangement, with requests for single cells at rho = 1. A "
            "request takes any of the smallest free blocks, or if it is selective, the one that "
            "gives the highest state.",
    .labels = {{"cells", "cells"}},
    .values = {{"random", "random", 6},
               {"paper_random", "paper", 6},
               {"selective", "selective", 6},
               {"paper_selective", "paper", 6}},
};

static int add_solution(struct report *report, const double *paper)
{
    struct model ours;
    int error = model_solve(paper[0], &ours);
    if (error)
        return error;
    struct report_row row = {.values = {paper[0], ours.half_empty_pairs, paper[1], ours.wait.mean,
                                        ours.printed_wait.mean, paper[2], ours.wait.variance,
                                        ours.printed_wait.variance, paper[3]}};
    return report_add(report, &solutions_layout, &row);
}

static void quantities(const struct model *is, double values[SERIES])
{
    double e = is->half_empty_pairs, f = is->full_pairs;
    const double all[SERIES] = {
        is->packed[0],
        is->packed[1],
        is->packed[2],
        is->packed[3],
        is->printed_wait.mean,
        is->printed_wait.variance,
        e,
        f,
        is->half_empty_squared,
        is->product,
        is->full_squared,
        is->half_empty_squared - e * e,
        is->full_squared - f * f,
        is->product - e * f,
    };
    memcpy(values, all, sizeof all);
}

/* Turns a polynomial's values at `x` into its coefficients, by Newton's divided differences. */
static void interpolate(const double x[TERMS], double c[TERMS])
{
    for (int k = 1; k < TERMS; k++) {
        for (int i = TERMS - 1; i >= k; i--)
            c[i] = (c[i] - c[i - 1]) / (x[i] - x[i - k]);
    }
    for (int k = TERMS - 2; k >= 0; k--) {
        for (int i = k; i < TERMS - 1; i++)
            c[i] -= x[k] * c[i + 1];
    }
}

static int add_series(struct report *report)
{
    double rho[TERMS], x[TERMS], values[TERMS][SERIES];
    for (size_t i = 0; i < TERMS; i++) {
        struct model model;
        rho[i] = printed_solutions[PAPER_COUNT(printed_solutions) - TERMS + i][0];
        x[i] = 1 / sqrt(rho[i]);
        if (model_solve(rho[i], &model) < 0)
            return -ENOMEM;
        quantities(&model, values[i]);
    }
    int error = 0;
    for (size_t n = 0; !error && n < SERIES; n++) {
        const struct series *paper = &printed_series[n];
        double ours[TERMS];
        for (size_t i = 0; i < TERMS; i++)
            ours[i] = values[i][n] / pow(rho[i], paper->power);
        interpolate(x, ours);
        for (int i = 0; !error && i < TERMS && paper->coefficients[i] != 0; i++) {
            struct report_row row = {{paper->quantity},
                                     {paper->power - i / 2.0, ours[i], paper->coefficients[i]}};
            error = report_add(report, n < TABLE_3_ROWS ? &fits_layout : &moments_layout, &row);
        }
    }
    return error;
}

/* Adds the paper's row for a state that can be reached. */
static int add_state(struct report *report, unsigned state, double random, double selective)
{
    char cells[sizeof printed_states->cells];
    levels_draw(TABLE_5_TOP, state, cells);
    size_t i = 0;
    while (i + 1 < PAPER_COUNT(printed_states) && strcmp(printed_states[i].cells, cells) != 0)
        i++;
    struct report_row row = {
        {printed_states[i].cells},
        {random, printed_states[i].random, selective, printed_states[i].selective}};
    return report_add(report, &states_layout, &row);
}

static int add_states(struct report *report)
{
    unsigned count = levels_state_count(TABLE_5_TOP);
    double *random = calloc(2, count * sizeof *random);
    if (!random)
        return -ENOMEM;
    double *selective = random + count;
    int error = levels_solve(&(struct levels_model){TABLE_5_TOP, {1}}, random);
    if (!error)
        error = levels_solve(&(struct levels_model){TABLE_5_TOP, {1}, true}, selective);
    for (unsigned state = 0; !error && state < count; state++)
        error = random[state] > 0 ? add_state(report, state, random[state], selective[state]) : 0;
    free(random);
    return error;
}

int purdom_stigler_add_solved(struct report *report)
{
    int error = 0;
    for (size_t i = 0; !error && i < PAPER_COUNT(printed_solutions); i++)
        error = add_solution(report, printed_solutions[i]);
    if (!error)
        error = add_series(report);
    return error ? error : add_states(report);
}
