#include "cli/edit/owner.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "cli/output/output.h"
#include "text/number.h"
#include "transfer/volume/accounts.h"

static int look_up(const struct image *image, const char *list, const char *name,
                   enum accounts_column column, uint32_t *id)
{
    if (column == ACCOUNTS_ID && number_parse_id(name, id))
        return 0;
    int error = accounts_find(image->fs, list, name, column, id);
    if (error == -ENOENT)
        return cli_error(image->path, "'%s' is not in its %s; give %s below %u", name, list,
                         column == ACCOUNTS_ID ? "a number" : "the group too, as a number",
                         UINT32_MAX);
    return error ? image_error(image, list, error) : 0;
}

int owner_parse(const struct image *image, const char *text, struct owner *owner)
{
    char *user = memory_check(strdup(text)), *group = user;
    strsep(&group, ":");
    bool has_group = group && (*group || *user);
    *owner = (struct owner){(*user ? BUDDYFS_SET_UID : 0U) | (has_group ? BUDDYFS_SET_GID : 0U)};
    int status = *user ? look_up(image, ACCOUNTS_USERS, user, ACCOUNTS_ID, &owner->uid) : 0;
    if (status == 0 && has_group)
        status = *group ? look_up(image, ACCOUNTS_GROUPS, group, ACCOUNTS_ID, &owner->gid)
                        : look_up(image, ACCOUNTS_USERS, user, ACCOUNTS_GROUP, &owner->gid);
    free(user);
    return status;
}
