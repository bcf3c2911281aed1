/*
 * Memory for the programs themselves. When there is none left, the program ends with an error line:
 * every image and every temporary file is safe against that, as it is against a crash.
 */
#ifndef CLI_PROCESS_MEMORY_H
#define CLI_PROCESS_MEMORY_H

#include <stddef.h>

/* The exit status then, for a program to which 1 means something else. */
void memory_fails_with(int status);

/* Returns the result of an allocation, unless it is NULL. */
void *memory_check(void *memory) __attribute__((returns_nonnull));

char *memory_format(const char *format, ...) __attribute__((format(printf, 1, 2), returns_nonnull));

#endif
