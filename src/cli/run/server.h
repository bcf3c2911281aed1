/* A mount.buddyfs that serves for as long as this process, or a fork of it, wants. */
#ifndef CLI_RUN_SERVER_H
#define CLI_RUN_SERVER_H

#include "cli/args/options.h"

#include <sys/types.h>

struct server_process {
    const char *image, *directory;
    char *options;  /* for -o; may be NULL */
    bool own_users; /* see namespace_enter() */
    bool must_write, atomic;
    bool scratch; /* it only reads the image, and throws its changes away */

    bool has_died; /* set by server_process_stop() */

    /* Private. */
    pid_t pid;
    int lifeline;
};

/* Adds a list to `options`, which the caller frees. */
void server_process_add_options(struct server_process *server, const char *list);

/* These two return an exit status. If it is not 0, the cause has been printed. */

/* Returns once the image is mounted. The common options of `cli` go to the server. */
int server_process_start(struct server_process *server, const struct cli *cli);

/* Returns once the image is complete and unlocked. An atomic one loses its changes unless told. */
int server_process_stop(struct server_process *server, bool keeps_changes);

#endif
