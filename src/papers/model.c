/*
 * Solves Purdom and Stigler's equations in time proportional to the number of states.
 *
 * A state is (k half-empty pairs, l full pairs). Here states are grouped in rows of m = k + l pairs
 * and indexed by l. Within a row a request takes l to l + 1 at rate rho, and a release takes it to
 * l - 1 at rate 2l. A release at rate k leaves for the row below. The only way up is a request in
 * state l = m, which splits a block of the next level and arrives at l = m of row m + 1.
 */
#include "papers/model.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>

struct solver {
    double rho;
    size_t top;      /* the last row; those above are too unlikely to matter */
    double *packed;  /* for each m, the probability of l = m: the paper's p(0, m) */
    double *row;     /* probabilities, or mean waits, of the current row */
    double *squares; /* mean squared waits of the current row */
    double *factor, *source;
};

/*
 * Turns row m + 1 into row m, up to a common factor. Whatever drops below row m comes back at
 * l = m - 1, so the rows below need not be known. States are eliminated from l = 0 upward, in a
 * form that never subtracts and so loses no precision.
 */
static void step_down(const struct solver *solver, size_t m)
{
    double rho = solver->rho, *p = solver->row;
    double inflow = 0, carried = 0, escape = 0;
    for (size_t l = 0; l < m; l++) {
        double from_above = (double)(m + 1 - l) * p[l];
        double down = (double)(m - l) + 2 * (double)l * escape;
        inflow += from_above;
        solver->factor[l] = 1 / (rho + down);
        solver->source[l] = from_above + carried;
        carried = solver->source[l] * rho * solver->factor[l];
        escape = down * solver->factor[l];
    }

    /* As much goes up from this row as comes down to it. */
    p[m] = m == solver->top ? 1 : (inflow + p[m]) / rho;
    if (m == 0)
        return;
    p[m - 1] = (2 * (double)m * p[m] + inflow) / rho;
    for (size_t l = m - 1; l-- > 0;)
        p[l] = (solver->source[l] + 2 * (double)(l + 1) * p[l + 1]) * solver->factor[l];
}

static void solve_stationary(const struct solver *solver, struct model *model)
{
    struct model sum = {0};
    double total = 0;
    for (size_t m = solver->top + 1; m-- > 0;) {
        step_down(solver, m);
        for (size_t l = 0; l <= m; l++) {
            double p = solver->row[l], half_empty = (double)(m - l), full = (double)l;
            total += p;
            sum.half_empty_pairs += half_empty * p;
            sum.full_pairs += full * p;
            sum.half_empty_squared += half_empty * half_empty * p;
            sum.full_squared += full * full * p;
            sum.product += half_empty * full * p;
        }
        solver->packed[m] = solver->row[m];
        for (int i = 0; i < MODEL_PACKED_MOMENTS; i++)
            sum.packed[i] += pow((double)m, i) * solver->row[m];
    }
    model->half_empty_pairs = sum.half_empty_pairs / total;
    model->full_pairs = sum.full_pairs / total;
    model->half_empty_squared = sum.half_empty_squared / total;
    model->full_squared = sum.full_squared / total;
    model->product = sum.product / total;
    for (int i = 0; i < MODEL_PACKED_MOMENTS; i++)
        model->packed[i] = sum.packed[i] / total;
    model->split_share = model->packed[0];
}

/*
 * Turns a moment of the wait for the next split from row m - 1 into row m: a tridiagonal system.
 * `means` is NULL for the first moment, and holds this row's first moments for the second.
 */
static void step_up(const struct solver *solver, size_t m, double *moment, const double *means)
{
    double rho = solver->rho, factor = 0, source = 0;
    for (size_t l = 0; l <= m; l++) {
        double k = (double)(m - l), back = 2 * (double)l;
        double share = 1 / (rho + k + back * (1 - factor));
        source = ((means ? 2 * means[l] : 1) + k * moment[l] + back * source) * share;
        factor = rho * share;
        solver->factor[l] = factor;
        solver->source[l] = source;
    }
    moment[m] = source;
    for (size_t l = m; l-- > 0;)
        moment[l] = solver->source[l] + solver->factor[l] * moment[l + 1];
}

struct moments {
    double weight, first, second;
};

static void moments_add(struct moments *sum, double weight, double first, double second)
{
    sum->weight += weight;
    sum->first += weight * first;
    sum->second += weight * second;
}

static struct model_wait moments_wait(const struct moments *sum)
{
    double mean = sum->first / sum->weight;
    return (struct model_wait){mean, sum->second / sum->weight - mean * mean};
}

/*
 * Splits happen in state (0, l) at the rate rho p(0, l), so p(0, l) weighs the wait that follows.
 * The paper also multiplies by the chance that the state's next event is a request, which would
 * suit the probabilities of the jump chain, but not these.
 */
static void solve_waits(const struct solver *solver, struct model *model)
{
    struct moments right = {0}, printed = {0};
    for (size_t m = 0; m <= solver->top; m++) {
        step_up(solver, m, solver->row, NULL);
        step_up(solver, m, solver->squares, solver->row);
        if (m == 0)
            continue;
        size_t l = m - 1;
        double request_next = solver->rho / (solver->rho + 2 * (double)l);
        moments_add(&right, solver->packed[l], solver->row[l], solver->squares[l]);
        moments_add(&printed, solver->packed[l] * request_next, solver->row[l], solver->squares[l]);
    }
    model->wait = moments_wait(&right);
    model->printed_wait = moments_wait(&printed);
}

int model_solve(double rho, struct model *model)
{
    if (!(rho >= MODEL_MIN_RHO && rho <= MODEL_MAX_RHO))
        return -ERANGE;

    /* The cells in use are Poisson with mean rho: this is twelve deviations above it. */
    size_t rows = (size_t)(rho / 2 + 6 * sqrt(rho)) + 10;
    double *memory = calloc(5 * rows, sizeof *memory);
    if (!memory)
        return -ENOMEM;
    const struct solver solver = {
        .rho = rho,
        .top = rows - 1,
        .packed = memory,
        .row = memory + rows,
        .squares = memory + 2 * rows,
        .factor = memory + 3 * rows,
        .source = memory + 4 * rows,
    };
    solve_stationary(&solver, model);
    solve_waits(&solver, model);
    free(memory);
    return 0;
}
