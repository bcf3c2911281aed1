/* Reads block sizes, allocation rules and compression from a command line. */
#include "cli/args/choices.h"

#include <stdio.h>
#include <string.h>

#include "compress/chunk.h"
#include "text/rules.h"

#define WHY_SIZE 200

uint32_t cli_block_size(const struct cli *cli, const char *text)
{
    uint64_t size = cli_size(cli, text);
    if (size < 1U << BLOCK_SHIFT_MIN || size > 1U << BLOCK_SHIFT_MAX || (size & (size - 1)))
        cli_usage_error(cli, "'%s' is not a power of two from 512 to 64k", text);
    return (uint32_t)size;
}

struct buddy_scheme cli_scheme(const struct cli *cli, const char *text)
{
    struct buddy_scheme scheme;
    char why[WHY_SIZE];
    if (buddy_scheme_parse(&scheme, text, why, sizeof why))
        cli_usage_error(cli, "%s", why);
    return scheme;
}

struct buddy_policy cli_policy(const struct cli *cli, const char *text)
{
    struct buddy_policy policy;
    char why[WHY_SIZE];
    if (buddy_policy_parse(&policy, text, why, sizeof why))
        cli_usage_error(cli, "%s", why);
    return policy;
}

/* In the order of enum backup_scope. */
static const char *const backup_names[] = {"all", "directories", "none", NULL};

enum buddyfs_backups cli_backups(const struct cli *cli, const char *text)
{
    return backup_scope_public((enum backup_scope)cli_choice(cli, text, backup_names));
}

void cli_fit(const struct cli *cli, const char *text, struct buddyfs_format *format)
{
    if (rules_parse_fit(text, format))
        cli_usage_error(
            cli, "'%s' is unknown; choose exact, round or pieces=T with T from 1 to 255", text);
}

struct codec cli_compression(const struct cli *cli, const char *text)
{
    static const char *const names[] = {[COMPRESSION_NONE] = "none",
                                        [COMPRESSION_ZLIB] = "zlib",
                                        [COMPRESSION_ZSTD] = "zstd",
                                        NULL};
    char name[sizeof "zlib"];
    const char *colon = strchr(text, ':');
    bool has_level = colon == text + strlen("zlib") && strncmp(text, "none", strlen("none")) != 0;
    snprintf(name, sizeof name, "%s", text);
    enum compression method = (enum compression)cli_choice(cli, has_level ? name : text, names);
    if (!compression_available(method))
        cli_usage_error(cli, "this BuddyFS was built without libzstd; choose zlib");
    if (!has_level)
        return codec_default(method);
    uint64_t most = method == COMPRESSION_ZSTD ? ZSTD_LEVEL_MAX : ZLIB_LEVEL_MAX;
    return (struct codec){method, (unsigned)cli_whole(cli, colon + 1, 1, most)};
}

uint64_t cli_size_limit(const struct cli *cli, const char *text)
{
    if (!text || strcmp(text, "on") == 0)
        return VOLUME_BYTES_MAX;
    if (strcmp(text, "off") == 0)
        return 0;
    uint64_t limit = cli_size(cli, text);
    if (!limit || limit > VOLUME_BYTES_MAX)
        cli_usage_error(cli, "give a limit like 20G, of at most 1 EiB");
    return limit;
}
