/* The host's files, mounted where a command is to find them. */
#ifndef CLI_RUN_BINDS_H
#define CLI_RUN_BINDS_H

#include <sys/types.h>

#include "base/array.h"
#include "cli/args/options.h"

struct bind {
    char *source, *target; /* absolute */
    bool read_only;
    int fd; /* private */
};

typedef ARRAY(struct bind) bind_list;

void binds_add(bind_list *binds, const char *source, const char *target, bool read_only);

/* Adds SOURCE[:TARGET[:ro]], or gives a usage error. */
void binds_parse(bind_list *binds, const struct cli *cli, const char *text);

/*
 * Mounts them in this process's namespace. The image is mounted on `directory`, which the targets
 * take for their root if it `is_root`. A target that the image lacks is made without storing it.
 * Returns 0, or EXIT_FAILURE after an error line. The working directory is lost.
 */
int binds_mount(bind_list *binds, const char *directory, bool is_root);

void binds_free(bind_list *binds);

/* Whether `path` is `top` or lies below it. Neither may have links or dots. */
bool path_is_within(const char *path, const char *top);

#endif
