/* A command with an image mounted for it. */
#ifndef CLI_RUN_JOB_H
#define CLI_RUN_JOB_H

#include "cli/run/binds.h"
#include "cli/run/launch.h"
#include "cli/run/scratch.h"

struct job {
    struct server_process server;
    const char *directory; /* where the command finds the image, before any change of root */
    bool root, no_resolver, no_namespace, atomic;
    struct scratch scratch;
    bind_list binds;
    struct launch launch;

    /* Private. */
    char *top, *lower; /* `directory` in full, and where under an overlay the image is */
    char *start;       /* the working directory */
    struct relay relay;
};

/* Returns the exit status of `buddyfs run`. */
int job_run(struct job *job, const struct cli *cli);

void job_free(struct job *job);

#endif
