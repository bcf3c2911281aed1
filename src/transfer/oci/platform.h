/* What a container image runs on, such as linux/arm/v7. */
#ifndef TRANSFER_OCI_PLATFORM_H
#define TRANSFER_OCI_PLATFORM_H

#include <stdbool.h>

/* In Go's words, as images have it. The variant may be empty. */
struct platform {
    char os[32], architecture[32], variant[32];
};

/* Takes uname's words too, such as x86_64. */
struct platform platform_make(const char *os, const char *architecture, const char *variant);

/* Reads OS/ARCHITECTURE[/VARIANT], or an architecture of Linux alone. */
bool platform_parse(const char *text, struct platform *platform);

struct platform platform_of_host(void);

/* 2 for the same platform, 1 if `wanted` names no variant and only that differs, else 0. */
int platform_match(const struct platform *wanted, const struct platform *found);

#endif
