/* Applies --owner and SOURCE_DATE_EPOCH. */
#include "transfer/overrides.h"

#include <linux/capability.h>
#include <stdlib.h>
#include <string.h>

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

/* Revision 3 is revision 2 and then the id of the namespace's root, for whom alone it counts. */
int overrides_set_xattr(const struct overrides *overrides, struct buddyfs *fs, uint64_t ino,
                        struct xattr xattr)
{
    le32 words[XATTR_CAPS_SZ_2 / sizeof(le32)];
    if (overrides->has_owner && xattr.size == XATTR_CAPS_SZ_3 &&
        strcmp(xattr.name, "security.capability") == 0) {
        memcpy(words, xattr.value, sizeof words);
        words[0] = put32((get32(words[0]) & VFS_CAP_FLAGS_MASK) | VFS_CAP_REVISION_2);
        xattr = (struct xattr){xattr.name, words, sizeof words};
    }
    return buddyfs_xattr_set(fs, ino, xattr.name, xattr.value, xattr.size, 0);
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
