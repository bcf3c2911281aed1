/*
 * Lists every transition, and solves the balance equations by Gauss and Seidel's iteration.
 *
 * A block whose halves are in the states high >= low is in state high (high + 1) / 2 + low. One
 * more state, the last, is that of being in use as a whole.
 */
#include "papers/levels.h"

#include "base/array.h"

#include <math.h>

#define CELLS_MOST (1 << LEVELS_TOP_MOST)
#define SETTLED 1e-13 /* the sum of a sweep's changes */
#define DAMPING 0.9   /* without it, the sweeps can go round in a circle */

struct halves {
    unsigned high, low;
};

/* The states that one kind of event can lead to, one for each block that it can befall. */
struct outcomes {
    unsigned states[CELLS_MOST], count;
};

struct transition {
    unsigned from, to;
    double rate;
};

struct chain {
    ARRAY(struct transition) transitions;
    double *leaving; /* the sum of each state's rates */
};

static unsigned join(unsigned one, unsigned other)
{
    unsigned high = one > other ? one : other;
    return high * (high + 1) / 2 + (one + other - high);
}

static struct halves split(unsigned state)
{
    unsigned high = (unsigned)((sqrt(8.0 * state + 1) - 1) / 2);
    return (struct halves){high, state - join(high, 0)};
}

unsigned levels_state_count(unsigned top)
{
    unsigned count = 2;
    for (unsigned level = 0; level < top; level++)
        count = join(count, 0) + 1;
    return count;
}

static unsigned whole(unsigned level)
{
    return levels_state_count(level) - 1;
}

/* A block of a memory, by its level and its state. The whole memory is node 1, as in a heap. */
struct node {
    unsigned level, state;
    bool exists; /* its parent is split */
};

struct memory {
    unsigned count;
    struct node nodes[2 * CELLS_MOST];
};

static struct memory unfold(unsigned top, unsigned state)
{
    struct memory memory = {2U << top, {[1] = {top, state, true}}};
    for (size_t i = 1; 2 * i < memory.count; i++) {
        struct node node = memory.nodes[i];
        if (!node.exists || node.state == 0 || node.state == whole(node.level))
            continue;
        struct halves halves = split(node.state);
        memory.nodes[2 * i] = (struct node){node.level - 1, halves.high, true};
        memory.nodes[2 * i + 1] = (struct node){node.level - 1, halves.low, true};
    }
    return memory;
}

/* Lists the memory's states after any one block of this level has gone from `before` to `after`. */
static struct outcomes replace(const struct memory *memory, unsigned level, unsigned before,
                               unsigned after)
{
    struct outcomes outcomes = {0};
    for (unsigned i = 1; i < memory->count; i++) {
        const struct node *node = &memory->nodes[i];
        if (!node->exists || node->level != level || node->state != before)
            continue;
        unsigned state = after;
        for (unsigned at = i; at > 1; at /= 2)
            state = join(state, memory->nodes[at ^ 1].state);
        outcomes.states[outcomes.count++] = state;
    }
    return outcomes;
}

unsigned levels_free_blocks(unsigned top, unsigned state, unsigned level)
{
    struct memory memory = unfold(top, state);
    return replace(&memory, level, 0, 0).count;
}

void levels_draw(unsigned top, unsigned state, char *cells)
{
    struct memory memory = unfold(top, state);
    unsigned count = 1U << top;
    for (unsigned cell = 0; cell < count; cell++) {
        unsigned at = count + cell;
        while (at > 1 && !memory.nodes[at].exists)
            at /= 2;
        cells[cell] = memory.nodes[at].state ? '1' : '0';
    }
    cells[count] = '\0';
}

/* A request splits the smallest free block that will do. One that finds none is turned away. */
static struct outcomes request(const struct levels_model *model, const struct memory *memory,
                               unsigned level)
{
    struct outcomes outcomes = {0};
    for (unsigned filled = whole(level); !outcomes.count && level <= model->top; level++) {
        outcomes = replace(memory, level, 0, filled);
        filled = join(filled, 0);
    }
    for (; model->selective && outcomes.count > 1; outcomes.count--) {
        if (outcomes.states[outcomes.count - 1] > outcomes.states[0])
            outcomes.states[0] = outcomes.states[outcomes.count - 1];
    }
    return outcomes;
}

static int add_transitions(struct chain *chain, unsigned from, struct outcomes outcomes,
                           double rate)
{
    int error = 0;
    for (unsigned i = 0; !error && i < outcomes.count; i++) {
        chain->leaving[from] += rate;
        error = ARRAY_ADD(&chain->transitions, (struct transition){from, outcomes.states[i], rate});
    }
    return error;
}

static int add_state(struct chain *chain, const struct levels_model *model, unsigned state)
{
    struct memory memory = unfold(model->top, state);
    int error = 0;
    for (unsigned level = 0; !error && level <= model->top; level++) {
        struct outcomes served = request(model, &memory, level);
        error = add_transitions(chain, state, served, model->rho[level] / fmax(served.count, 1));
        if (!error)
            error = add_transitions(chain, state, replace(&memory, level, whole(level), 0), 1);
    }
    return error;
}

static int by_destination(const void *left, const void *right)
{
    const struct transition *a = left, *b = right;
    return a->to != b->to ? ORDER(a->to, b->to) : ORDER(a->from, b->from);
}

/* Balances each state in turn against its inflow. Returns how much that has changed. */
static double sweep(const struct chain *chain, unsigned states, double *p)
{
    const struct transition *transitions = chain->transitions.items;
    double change = 0, total = 0;
    for (size_t state = 0, next = 0; state < states; state++) {
        double inflow = 0;
        for (; next < chain->transitions.count && transitions[next].to == state; next++)
            inflow += p[transitions[next].from] * transitions[next].rate;
        double step = chain->leaving[state] > 0 ? inflow / chain->leaving[state] - p[state] : 0;
        p[state] += DAMPING * step;
        change += fabs(step);
        total += p[state];
    }
    for (size_t state = 0; state < states; state++)
        p[state] /= total;
    return change;
}

int levels_solve(const struct levels_model *model, double *probabilities)
{
    unsigned states = levels_state_count(model->top);
    struct chain chain = {.leaving = calloc(states, sizeof *chain.leaving)};
    int error = chain.leaving ? 0 : -ENOMEM;
    for (unsigned state = 0; !error && state < states; state++) {
        probabilities[state] = state == 0; /* so a state that cannot be reached stays at 0 */
        error = add_state(&chain, model, state);
    }
    ARRAY_SORT(&chain.transitions, by_destination);
    while (!error && sweep(&chain, states, probabilities) > SETTLED)
        continue;
    free(chain.transitions.items);
    free(chain.leaving);
    return error;
}
