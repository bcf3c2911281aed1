/* The operands of mv and ln: sources, and either one new path or a directory for them all. */
#ifndef CLI_EDIT_DESTINATION_H
#define CLI_EDIT_DESTINATION_H

#include "cli/image/image.h"

struct destination {
    const char *directory; /* -t */
    bool never_inside;     /* -T: the last operand is the new path, even if it is a directory */
    bool no_follow;        /* a link to a directory is not taken for one */
    /* Gives `from` the path `to`. A positive result is a failure that it has printed. */
    int (*place)(void *arg, const char *from, const char *to);
    void *arg;
};

/* Demands the right number of operands, and does not return from a usage error. */
void destination_expect(const struct destination *destination, struct cli *cli);

/* Places each source. Goes on after a failure, prints it and returns EXIT_FAILURE. */
int destination_place_all(const struct destination *destination, const struct image *image,
                          const struct cli *cli);

#endif
