/* What a command starts with: a container's settings, overridden by the command line. */
#ifndef CLI_RUN_LAUNCH_H
#define CLI_RUN_LAUNCH_H

#include "cli/run/child.h"
#include "cli/run/words.h"
#include "fs/volume/container.h"

struct launch {
    struct container container;
    char **command;             /* empty for the container's own */
    word_list environment;      /* NAME=VALUE */
    const char *workdir, *user; /* may be NULL */
};

bool launch_has_command(const struct launch *launch);

/* Applies the settings and becomes the command. `is_root` says that the image is the root. */
_Noreturn void launch_exec(const struct launch *launch, const struct relay *relay, bool is_root);

void launch_free(struct launch *launch);

#endif
