/* A progress line on stderr, shown only on a terminal and only once the work has lasted a while. */
#ifndef CLI_OUTPUT_PROGRESS_H
#define CLI_OUTPUT_PROGRESS_H

#include <stdbool.h>
#include <stdint.h>

enum cli_progress_kind {
    CLI_PROGRESS_ITEMS,
    CLI_PROGRESS_BYTES,
};

struct cli_progress {
    enum cli_progress_kind kind;
    bool enabled, shown;
    uint64_t due_ms;
};

void cli_progress_start(struct cli_progress *progress, enum cli_progress_kind kind, bool quiet);

/* Cheap enough for every item; for one thread at a time. `total` is 0 if it is not known. */
void cli_progress_update(struct cli_progress *progress, const char *task, uint64_t done,
                         uint64_t total);

/* Removes the line. Call it before printing results. */
void cli_progress_end(struct cli_progress *progress);

/* Clears the line that the cursor is on, if stderr is a terminal that can. */
void cli_progress_erase(void);

#endif
