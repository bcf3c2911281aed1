/* Reads --owner, modes and SOURCE_DATE_EPOCH, and applies them. */
#include "transfer/overrides.h"

#include <stdlib.h>
#include <string.h>

#include "base/timestamp.h"
#include "text/number.h"

#define ID_MAX (UINT32_MAX - 1) /* to chown(2), the last one means no change */

void overrides_start(struct overrides *overrides, const struct cli *cli)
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
static bool parse_id(const char *text, uint64_t *id)
{
    *id = 0;
    return strcmp(text, "root") == 0 || (number_parse_whole(text, id) == 0 && *id <= ID_MAX);
}

void overrides_set_owner(struct overrides *overrides, const struct cli *cli)
{
    char user[32] = "";
    size_t length = strcspn(cli->value, ":");
    uint64_t uid, gid;
    if (length < sizeof user)
        memcpy(user, cli->value, length);
    if (!cli->value[length] || !parse_id(user, &uid) || !parse_id(cli->value + length + 1, &gid))
        cli_usage_error(cli, "'%s' is not UID:GID; write two numbers, like 0:0", cli->value);
    overrides->has_owner = true;
    overrides->uid = (uint32_t)uid;
    overrides->gid = (uint32_t)gid;
}

bool mode_parse(const char *text, uint32_t *mode)
{
    unsigned long value = strtoul(text, NULL, 8);
    *mode = (uint32_t)value;
    return *text && !text[strspn(text, "01234567")] && value <= 07777;
}

void overrides_apply(const struct overrides *overrides, struct buddyfs_stat *stat)
{
    if (overrides->has_owner) {
        stat->uid = overrides->uid;
        stat->gid = overrides->gid;
    }
    if (!overrides->reproducible)
        return;
    if (stat->mtime.seconds >= overrides->now.seconds)
        stat->mtime = overrides->now;
    stat->atime = stat->ctime = stat->btime = stat->mtime;
}

struct buddyfs_stat overrides_new(const struct overrides *overrides, uint32_t mode, uint32_t uid,
                                  uint32_t gid)
{
    struct buddyfs_stat stat = {.mode = mode, .uid = uid, .gid = gid};
    stat.atime = stat.mtime = stat.ctime = stat.btime = overrides->now;
    overrides_apply(overrides, &stat);
    return stat;
}

int overrides_changed(const struct overrides *overrides, struct buddyfs *fs, uint64_t dir)
{
    struct buddyfs_stat stat = {.mtime = overrides->now, .ctime = overrides->now};
    unsigned fields = BUDDYFS_SET_MTIME | BUDDYFS_SET_CTIME;
    return overrides->reproducible ? buddyfs_set(fs, dir, fields, &stat) : 0;
}
