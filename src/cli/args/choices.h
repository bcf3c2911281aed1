/*
 * The choices about a volume that several programs take. As with the values in options.h, a bad one
 * is a usage error that names the option.
 */
#ifndef CLI_ARGS_CHOICES_H
#define CLI_ARGS_CHOICES_H

#include <buddyfs/buddyfs.h>

#include "cli/args/options.h"
#include "compress/codec.h"
#include "format/backup.h"

uint32_t cli_block_size(const struct cli *cli, const char *text);
struct buddy_scheme cli_scheme(const struct cli *cli, const char *text);
struct buddy_policy cli_policy(const struct cli *cli, const char *text);

enum buddyfs_backups cli_backups(const struct cli *cli, const char *text);

/* Sets the format's `fit` and `pieces`. */
void cli_fit(const struct cli *cli, const char *text, struct buddyfs_format *format);

/* zstd[:LEVEL], zlib[:LEVEL] or none. */
struct codec cli_compression(const struct cli *cli, const char *text);

/* How far a volume may grow: a size, "off" (0), or without a limit for "on" and NULL. */
uint64_t cli_size_limit(const struct cli *cli, const char *text);

#endif
