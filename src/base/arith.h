/* Arithmetic on sizes and addresses. */
#ifndef BASE_ARITH_H
#define BASE_ARITH_H

#include <stdbool.h>
#include <stdint.h>

#define KIB ((uint64_t)1 << 10)
#define MIB ((uint64_t)1 << 20)
#define GIB ((uint64_t)1 << 30)

/* Blocks that follow each other. */
struct run {
    uint64_t start, count;
};

static inline uint64_t run_end(struct run run)
{
    return run.start + run.count;
}

static inline bool runs_overlap(struct run a, struct run b)
{
    return a.start < run_end(b) && b.start < run_end(a);
}

static inline uint64_t min64(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

static inline uint64_t max64(uint64_t a, uint64_t b)
{
    return a > b ? a : b;
}

/* a - b, or 0 if b is larger. */
static inline uint64_t excess(uint64_t a, uint64_t b)
{
    return a > b ? a - b : 0;
}

/* Empty if `end` is not after `start`. */
static inline struct run run_between(uint64_t start, uint64_t end)
{
    return (struct run){start, excess(end, start)};
}

static inline uint64_t divide_up(uint64_t value, uint64_t grain)
{
    return value / grain + (value % grain != 0);
}

/* `grain` is a power of two, here and in align_up(). */
static inline uint64_t align_down(uint64_t value, uint64_t grain)
{
    return value & ~(grain - 1);
}

static inline uint64_t align_up(uint64_t value, uint64_t grain)
{
    return align_down(value + grain - 1, grain);
}

#endif
