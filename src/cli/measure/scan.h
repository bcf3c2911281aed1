/* The operand of frag, age and defrag: an image, or a directory of any filesystem. */
#ifndef CLI_MEASURE_SCAN_H
#define CLI_MEASURE_SCAN_H

#include "cli/args/options.h"
#include "frag/fresh.h"

/* Those that return int give 0, or EXIT_FAILURE after an error line. */

/* Scans an image or a directory. The caller has prepared the scan, and frees it in any case. */
int cli_scan(const struct cli *cli, const char *path, struct scan *scan);

#define CLI_FRESH_HELP                                                                        \
    "where to make the fresh copy that aging is measured\nagainst: a directory, 'memory' or " \
    "'none'"

/* Refuses a value of --fresh that cannot be used. */
const char *cli_fresh_place(const struct cli *cli, const char *text);

/* Measures a fresh copy. `place` is from above, or NULL for memory if that is quick. */
int cli_fresh(const struct cli *cli, const char *place, const struct scan *scan,
              struct fresh *fresh);

/* Fails if the scan had to leave something out. */
int cli_scan_check(const char *path, const struct scan *scan);

/* Whether that is a regular file, and no BuddyFS image. */
bool cli_is_plain_file(const struct cli *cli, const char *path);

/* Scans where a single file lies on its own filesystem. Returns 0, or EXIT_FAILURE as above. */
int cli_scan_file(const char *path, struct scan *scan);

#endif
