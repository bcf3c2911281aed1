/*
 * A file that gets its name only when it is complete, so that a failure, a signal or a power cut
 * leaves what was there before. Functions return 0 or a negative errno value.
 */
#ifndef TRANSFER_HOST_TEMP_FILE_H
#define TRANSFER_HOST_TEMP_FILE_H

#include <buddyfs/buddyfs.h>

struct temp_file {
    int fd;
    char *path;      /* the name to come, past any symbolic links; NULL for scratch */
    char *temporary; /* its name meanwhile, where a file cannot do without */
    const struct buddyfs_monitor *monitor; /* is told of that name */
};

/*
 * Starts a file that is to replace `path`, with the owner and permissions of what is there.
 * -EPERM if it cannot have them, or cannot be renamed there.
 */
int temp_file_start(struct temp_file *temp, const char *path,
                    const struct buddyfs_monitor *monitor);

/* Starts a file that never gets a name: beside `near` if it can, else in TMPDIR. */
int temp_file_open_scratch(struct temp_file *temp, const char *near);

/* Gives the file its name. The caller has flushed the content; this flushes the directory. */
int temp_file_publish(struct temp_file *temp);

/* Turns a file that is not to be published after all into scratch. */
void temp_file_disown(struct temp_file *temp);

/* Discards the file unless it was published. Allowed after a failed open. */
void temp_file_close(struct temp_file *temp);

#endif
