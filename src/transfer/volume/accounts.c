#include "transfer/volume/accounts.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "text/lines.h"
#include "text/number.h"

static int open_list(struct buddyfs *fs, const char *path, struct text *text)
{
    struct buddyfs_stat stat;
    int error = buddyfs_resolve(fs, path, true, &stat);
    if (error || stat.size > TEXT_MAX_BYTES)
        return error ? error : -EFBIG;
    char *bytes = malloc((size_t)stat.size + 1);
    ssize_t length = bytes ? buddyfs_read(fs, stat.ino, 0, bytes, (size_t)stat.size) : -ENOMEM;
    error = length < 0 ? (int)length : text_open_memory(text, bytes, (size_t)length);
    free(bytes);
    return error;
}

static int search_list(struct text *text, const char *name, enum accounts_column column,
                       uint32_t *id)
{
    for (char *line; (line = text_next_line(text));) {
        const char *field = strsep(&line, ":");
        if (strcmp(field, name) != 0)
            continue;
        for (unsigned i = 0; i < column; i++)
            field = strsep(&line, ":");
        if (number_parse_id(field, id))
            return 0;
    }
    return -ENOENT;
}

int accounts_find(struct buddyfs *fs, const char *file, const char *name,
                  enum accounts_column column, uint32_t *id)
{
    struct text text = {0};
    *id = 0;
    int error = open_list(fs, file, &text);
    if (!error)
        error = search_list(&text, name, column, id);
    text_close(&text);
    return error == -ENOENT && strcmp(name, "root") == 0 ? 0 : error;
}
