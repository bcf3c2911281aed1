/* Draws the progress line. */
#include "cli/output/progress.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "text/number.h"

#define FIRST_DELAY_MS 500
#define INTERVAL_MS 100
#define ERASE_LINE "\r\033[K"

static bool can_redraw(void)
{
    const char *terminal = getenv("TERM");
    return isatty(STDERR_FILENO) && !(terminal && strcmp(terminal, "dumb") == 0);
}

void cli_progress_start(struct cli_progress *progress, enum cli_progress_kind kind, bool quiet)
{
    *progress = (struct cli_progress){
        .kind = kind,
        .enabled = !quiet && can_redraw(),
        .due_ms = clock_ms() + FIRST_DELAY_MS,
    };
}

static struct number_text amount(const struct cli_progress *progress, uint64_t count)
{
    if (progress->kind == CLI_PROGRESS_BYTES)
        return number_format_size(count);
    struct number_text result;
    snprintf(result.text, sizeof result.text, "%" PRIu64, count);
    return result;
}

void cli_progress_update(struct cli_progress *progress, const char *task, uint64_t done,
                         uint64_t total)
{
    if (!progress->enabled || clock_ms() < progress->due_ms)
        return;
    progress->due_ms = clock_ms() + INTERVAL_MS;
    progress->shown = true;
    if (total == 0 || done > total)
        fprintf(stderr, ERASE_LINE "%s: %s", task, amount(progress, done).text);
    else
        fprintf(stderr, ERASE_LINE "%s: %s of %s (%d%%)", task, amount(progress, done).text,
                amount(progress, total).text, (int)(100 * (double)done / (double)total));
}

void cli_progress_end(struct cli_progress *progress)
{
    if (progress->shown)
        cli_progress_erase();
    progress->enabled = progress->shown = false;
}

void cli_progress_erase(void)
{
    if (can_redraw())
        fputs(ERASE_LINE, stderr);
}
