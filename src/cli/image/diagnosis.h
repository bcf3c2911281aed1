/* Errors for a file that is not what a command line took it for. */
#ifndef CLI_IMAGE_DIAGNOSIS_H
#define CLI_IMAGE_DIAGNOSIS_H

#include <buddyfs/buddyfs.h>

#include <stdio.h>

/* If the library's error is that this is no image, may print what it is instead. */
bool cli_explain_foreign(const char *path, uint64_t offset, int error);

/* Prints why the image could not be opened, given the library's error. Returns EXIT_FAILURE. */
int cli_open_error(const char *path, uint64_t offset, int error, const struct buddyfs_error *why);

/*
 * Returns EXIT_FAILURE after an error line if the output `path` holds a filesystem or partitions,
 * as it does when a file name has been left out of `--html FILE IMAGE`. Otherwise returns 0.
 */
int cli_refuse_image(const char *path);

/* Opens a report for writing; "-" is stdout. On failure prints the error and returns NULL. */
FILE *cli_file_create(const char *path);

#endif
