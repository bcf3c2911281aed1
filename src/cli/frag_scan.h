/* The operand of frag, age and defrag: an image, or a directory of any filesystem. */
#ifndef CLI_FRAG_SCAN_H
#define CLI_FRAG_SCAN_H

#include "cli/options.h"
#include "frag/scan.h"

/* Those that return int give 0, or EXIT_FAILURE after an error line. */

bool cli_is_directory(const char *path);

/* Scans an image or a directory. The caller has prepared the scan, and frees it in any case. */
int cli_scan(const struct cli *cli, const char *path, struct scan *scan);

/* Fails if the scan had to leave something out. */
int cli_scan_check(const char *path, const struct scan *scan);

#endif
