/*
 * The history of a git repository as a trace: one checkout after another, as in Conway and others,
 * "File Systems Fated for Senescence? Nonsense, Says Science!", FAST 2017.
 */
#ifndef FRAG_HISTORY_H
#define FRAG_HISTORY_H

#include "base/monitor.h"
#include "frag/trace.h"

struct history {
    const char *repository;
    uint64_t checkouts; /* at most; the last is of HEAD */
    uint64_t step;      /* commits between two of them; 0 spreads them over the whole history */
    const struct buddyfs_monitor *monitor; /* counts checkouts */
};

/*
 * Runs git(1), which only reads, and follows first parents. Sets `checkouts` and `step` to what it
 * took. As with trace_parse(), a failure leaves its cause in the trace's `why`.
 */
int history_read(struct history *history, struct trace *trace);

#endif
