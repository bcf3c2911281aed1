/*
 * A file that gets its name only when it is complete, so that a failure, a signal or a power cut
 * leaves what was there before. Functions return 0 or a negative errno value.
 */
#ifndef CLI_FILES_DRAFT_H
#define CLI_FILES_DRAFT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct draft {
    int fd;
    char *path;      /* the name to come, past any symbolic links; NULL for scratch */
    char *temporary; /* its name meanwhile, where a file cannot do without */
};

/*
 * Starts a file that is to replace `path`, with the owner and permissions of what is there.
 * -EPERM if it cannot have them, or cannot be renamed there. One such draft exists at a time.
 */
int draft_open(struct draft *draft, const char *path);

/* Starts a file that never gets a name: beside `near` if it can, else in TMPDIR. */
int draft_open_scratch(struct draft *draft, const char *near);

/* Gives the file its name. The caller has flushed the content; this flushes the directory. */
int draft_publish(struct draft *draft);

/* Turns a draft that is not to be published after all into scratch. */
void draft_disown(struct draft *draft);

/* Discards the file unless it was published. Allowed after a failed open. */
void draft_close(struct draft *draft);

#endif
