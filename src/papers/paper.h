/* The experiments of five papers, run again on libbuddy, with their figures beside ours. */
#ifndef PAPERS_PAPER_H
#define PAPERS_PAPER_H

#include "base/monitor.h"
#include "text/report.h"

struct paper_run {
    uint64_t seed;
    bool curves; /* also compute the tables that only charts show */
    const struct buddyfs_monitor *monitor;
    struct report report; /* starts empty; the caller frees it, also after a failure */
};

/* Each fills in the report, and returns 0 or -ENOMEM. */
int paper_peterson_norman(struct paper_run *run);
int paper_barkley_lee(struct paper_run *run);
int paper_purdom_stigler(struct paper_run *run);
int paper_challab_roberts(struct paper_run *run);
int paper_abdullah_younis(struct paper_run *run);

#define PAPER_COUNT(array) (sizeof(array) / sizeof *(array))

#endif
