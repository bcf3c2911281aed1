/* Modes as chmod(1) takes them: 755, or clauses such as u+x,go=rX. */
#ifndef CLI_EDIT_MODE_H
#define CLI_EDIT_MODE_H

#include "cli/args/options.h"

struct mode_change {
    const char *text; /* NULL changes nothing */
    uint32_t umask;   /* limits a clause that does not say whom it is for */
};

/* Checks the text, and does not return from a usage error. */
struct mode_change mode_change_parse(const struct cli *cli, const char *text);

/* The new mode of a file, with its type. A symbolic link's stays. */
uint32_t mode_change_apply(struct mode_change change, uint32_t mode);

#endif
