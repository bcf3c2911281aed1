/* Looks users and groups up in an image. The host's names could mean others. */
#include "cli/edit/owner.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "cli/output/output.h"
#include "text/lines.h"

#define USERS "/etc/passwd"
#define GROUPS "/etc/group"

/* A line of either file is NAME:PASSWORD:ID:..., and a user's goes on with its group. */
enum column {
    COLUMN_ID = 2,
    COLUMN_GROUP = 3,
};

/* To chown(2), the highest number means no change. */
static int open_list(struct buddyfs *fs, const char *path, struct text *text)
{
    struct buddyfs_stat stat;
    int error = buddyfs_resolve(fs, path, true, &stat);
    if (error || stat.size > TEXT_MAX_BYTES)
        return error ? error : -EFBIG;
    char *bytes = memory_check(malloc((size_t)stat.size + 1));
    ssize_t length = buddyfs_read(fs, stat.ino, 0, bytes, (size_t)stat.size);
    error = length < 0 ? (int)length : text_open_memory(text, bytes, (size_t)length);
    free(bytes);
    return error;
}

static int search_list(struct text *text, const char *name, enum column column, uint32_t *id)
{
    for (char *line; (line = text_next_line(text));) {
        const char *field = strsep(&line, ":");
        if (strcmp(field, name) != 0)
            continue;
        for (unsigned i = 0; i < column; i++)
            field = strsep(&line, ":");
        if (cli_parse_id(field, id))
            return 0;
    }
    return -ENOENT;
}

static int look_up(const struct image *image, const char *list, const char *name,
                   enum column column, uint32_t *id)
{
    if (column == COLUMN_ID && cli_parse_id(name, id))
        return 0;
    struct text text = {0};
    int error = open_list(image->fs, list, &text);
    if (!error)
        error = search_list(&text, name, column, id);
    text_close(&text);
    if (error == -ENOENT && strcmp(name, "root") == 0) {
        *id = 0;
        return 0;
    }
    if (error == -ENOENT)
        return cli_error(image->path, "'%s' is not in its %s; give %s below %u", name, list,
                         column == COLUMN_ID ? "a number" : "the group too, as a number",
                         UINT32_MAX);
    return error ? image_error(image, list, error) : 0;
}

int owner_parse(const struct image *image, const char *text, struct owner *owner)
{
    char *user = memory_check(strdup(text)), *group = user;
    strsep(&group, ":");
    bool has_group = group && (*group || *user);
    *owner = (struct owner){(*user ? BUDDYFS_SET_UID : 0U) | (has_group ? BUDDYFS_SET_GID : 0U)};
    int status = *user ? look_up(image, USERS, user, COLUMN_ID, &owner->uid) : 0;
    if (status == 0 && has_group)
        status = *group ? look_up(image, GROUPS, group, COLUMN_ID, &owner->gid)
                        : look_up(image, USERS, user, COLUMN_GROUP, &owner->gid);
    free(user);
    return status;
}
