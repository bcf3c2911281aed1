/* Prints for src/transfer, and reads --owner and SOURCE_DATE_EPOCH for it. */
#include "cli/image/transfer.h"

#include <stdlib.h>
#include <string.h>

#include "base/timestamp.h"
#include "cli/output/output.h"
#include "text/number.h"

int cli_source_error(const struct source *source)
{
    return cli_error(NULL, "%s", source_failure(source));
}

void cli_overrides_start(struct overrides *overrides, const struct cli *cli)
{
    const char *epoch = getenv("SOURCE_DATE_EPOCH");
    overrides->reproducible = epoch && *epoch;
    if (!overrides->reproducible) {
        overrides->now = time_now();
        return;
    }
    uint64_t seconds;
    if (number_parse_whole(epoch, &seconds) || seconds > INT64_MAX)
        cli_usage_error(cli, "SOURCE_DATE_EPOCH is '%s'; set it to whole seconds since 1970",
                        epoch);
    overrides->now = (struct buddyfs_time){(int64_t)seconds, 0};
}

/* Other names could mean one thing on the host and another in the image. */
static bool parse_id(const char *text, uint32_t *id)
{
    return number_parse_id(strcmp(text, "root") == 0 ? "0" : text, id);
}

void cli_overrides_set_owner(struct overrides *overrides, const struct cli *cli)
{
    char user[32] = "";
    size_t length = strcspn(cli->value, ":");
    if (length < sizeof user)
        memcpy(user, cli->value, length);
    if (!cli->value[length] || !parse_id(user, &overrides->uid) ||
        !parse_id(cli->value + length + 1, &overrides->gid))
        cli_usage_error(cli, "'%s' is not UID:GID; write two numbers, like 0:0", cli->value);
    overrides->has_owner = true;
}
