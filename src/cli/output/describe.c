/* What ls and stat print. */
#include "cli/output/describe.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>

#include "base/libc.h"

static const struct file_type {
    uint32_t bits;
    char letter;
    const char *name;
} file_types[] = {
    {S_IFREG, '-', "file"},    {S_IFDIR, 'd', "directory"}, {S_IFLNK, 'l', "symlink"},
    {S_IFCHR, 'c', "char"},    {S_IFBLK, 'b', "block"},     {S_IFIFO, 'p', "fifo"},
    {S_IFSOCK, 's', "socket"}, {0, '?', "unknown"},
};

static const struct file_type *find_type(uint32_t mode)
{
    const struct file_type *type = file_types;
    while (type->bits && type->bits != (mode & S_IFMT))
        type++;
    return type;
}

const char *describe_type(uint32_t mode)
{
    return find_type(mode)->name;
}

struct description describe_mode(uint32_t mode)
{
    struct description result = {"?rwxrwxrwx"};
    result.text[0] = find_type(mode)->letter;
    for (unsigned bit = 0; bit < 9; bit++) {
        if (!(mode & S_IRUSR >> bit))
            result.text[1 + bit] = '-';
    }
    for (size_t triple = 0; triple < 3; triple++) {
        char *execute = &result.text[3 + 3 * triple];
        if (mode & (uint32_t)S_ISUID >> triple)
            *execute = (*execute == 'x' ? "sst" : "SST")[triple];
    }
    return result;
}

struct description describe_time(struct buddyfs_time time, bool exact)
{
    struct description result;
    time_t seconds = (time_t)time.seconds;
    struct tm date;
    if (seconds != time.seconds || !gmtime_r(&seconds, &date)) {
        snprintf(result.text, sizeof result.text, "@%" PRId64, time.seconds);
        return result;
    }
    size_t length = strftime(result.text, sizeof result.text, "%F %R", &date);
    if (exact)
        snprintf(result.text + length, sizeof result.text - length, ":%02d.%09u UTC", date.tm_sec,
                 time.nanoseconds);
    return result;
}

static void set_time(json_t *object, const char *key, struct buddyfs_time time)
{
    char fraction[16];
    snprintf(fraction, sizeof fraction, "%s_nsec", key);
    json_object_set_new(object, key, json_integer(time.seconds));
    cli_json_set_count(object, fraction, time.nanoseconds);
}

json_t *describe_json(const struct file_entry *entry, const char *path)
{
    const struct buddyfs_stat *stat = &entry->stat;
    json_t *object = json_object();
    cli_json_set_name(object, "path", path);
    json_object_set_new(object, "type", json_string(describe_type(stat->mode)));
    cli_json_set_count(object, "inode", stat->ino);
    cli_json_set_count(object, "mode", stat->mode & ALLPERMS);
    cli_json_set_count(object, "links", stat->nlink);
    cli_json_set_count(object, "uid", stat->uid);
    cli_json_set_count(object, "gid", stat->gid);
    cli_json_set_count(object, "size", stat->size);
    cli_json_set_count(object, "allocated", stat->allocated);
    if (S_ISCHR(stat->mode) || S_ISBLK(stat->mode)) {
        cli_json_set_count(object, "major", stat->major);
        cli_json_set_count(object, "minor", stat->minor);
    }
    if (entry->target)
        cli_json_set_name(object, "target", entry->target);
    set_time(object, "atime", stat->atime);
    set_time(object, "mtime", stat->mtime);
    set_time(object, "ctime", stat->ctime);
    set_time(object, "btime", stat->btime);
    return object;
}
