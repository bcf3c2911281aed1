/* Reads --owner, modes and SOURCE_DATE_EPOCH, and applies them. */
#include "cli/files/stamp.h"

#include <stdlib.h>
#include <string.h>

#include "disk/timestamp.h"
#include "lab/number.h"

#define ID_MAX (UINT32_MAX - 1) /* to chown(2), the last one means no change */

void stamp_start(struct stamp *stamp, const struct cli *cli)
{
    const char *epoch = getenv("SOURCE_DATE_EPOCH");
    stamp->reproducible = epoch && *epoch;
    if (!stamp->reproducible) {
        stamp->now = time_now();
        return;
    }
    uint64_t seconds;
    if (number_parse_whole(epoch, &seconds) || seconds > INT64_MAX)
        cli_usage_error(cli, "SOURCE_DATE_EPOCH is '%s'; set it to whole seconds since 1970",
                        epoch);
    stamp->now = (struct buddyfs_time){(int64_t)seconds, 0};
}

/* Other names could mean one thing on the host and another in the image. */
static bool parse_id(const char *text, uint64_t *id)
{
    *id = 0;
    return strcmp(text, "root") == 0 || (number_parse_whole(text, id) == 0 && *id <= ID_MAX);
}

void stamp_set_owner(struct stamp *stamp, const struct cli *cli)
{
    char user[32] = "";
    size_t length = strcspn(cli->value, ":");
    uint64_t uid, gid;
    if (length < sizeof user)
        memcpy(user, cli->value, length);
    if (!cli->value[length] || !parse_id(user, &uid) || !parse_id(cli->value + length + 1, &gid))
        cli_usage_error(cli, "'%s' is not UID:GID; write two numbers, like 0:0", cli->value);
    stamp->has_owner = true;
    stamp->uid = (uint32_t)uid;
    stamp->gid = (uint32_t)gid;
}

bool mode_parse(const char *text, uint32_t *mode)
{
    unsigned long value = strtoul(text, NULL, 8);
    *mode = (uint32_t)value;
    return *text && !text[strspn(text, "01234567")] && value <= 07777;
}

void stamp_apply(const struct stamp *stamp, struct buddyfs_stat *stat)
{
    if (stamp->has_owner) {
        stat->uid = stamp->uid;
        stat->gid = stamp->gid;
    }
    if (!stamp->reproducible)
        return;
    if (stat->mtime.seconds >= stamp->now.seconds)
        stat->mtime = stamp->now;
    stat->atime = stat->ctime = stat->btime = stat->mtime;
}

struct buddyfs_stat stamp_new(const struct stamp *stamp, uint32_t mode, uint32_t uid, uint32_t gid)
{
    struct buddyfs_stat stat = {.mode = mode, .uid = uid, .gid = gid};
    stat.atime = stat.mtime = stat.ctime = stat.btime = stamp->now;
    stamp_apply(stamp, &stat);
    return stat;
}

int stamp_changed(const struct stamp *stamp, struct buddyfs *fs, uint64_t dir)
{
    struct buddyfs_stat stat = {.mtime = stamp->now, .ctime = stamp->now};
    unsigned fields = BUDDYFS_SET_MTIME | BUDDYFS_SET_CTIME;
    return stamp->reproducible ? buddyfs_set(fs, dir, fields, &stat) : 0;
}
