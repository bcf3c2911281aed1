/* What the command line asks for. */
#ifndef MKFS_REQUEST_H
#define MKFS_REQUEST_H

#include "cli/content/content.h"

struct request {
    const char *image;
    bool quiet;
    struct buddyfs_build build; /* points to what follows */
    struct content content;
    struct buddy_scheme scheme;
    struct buddy_policy policy;
    uint8_t uuid[16];
};

/* Does not return from a usage error. The caller frees the content. */
void request_parse(struct request *request, int argc, char **argv);

#endif
