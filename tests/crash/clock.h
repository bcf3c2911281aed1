/* The library's clocks stand still unless a test moves them, so a seed always runs the same. */
#ifndef CRASH_CLOCK_H
#define CRASH_CLOCK_H

#include <stdint.h>

void clock_advance(uint64_t milliseconds);

/* What a timed wait does in place of waiting. */
extern int (*clock_pass_turn)(void);

#endif
