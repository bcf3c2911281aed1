#include "cli/edit/matches.h"

#include <errno.h>
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/output/output.h"

/* Takes over the path. */
static void add(match_list *list, char *path)
{
    /* NOLINTNEXTLINE(bugprone-sizeof-expression): it holds pointers */
    *(char **)memory_check(ARRAY_EXTEND(list, 1)) = path;
}

static bool is_absent(int error)
{
    return error == -ENOENT || error == -ENOTDIR || error == -ELOOP || error == -ENOLINK ||
           error == -ENAMETOOLONG;
}

/* Adds the paths in a directory that one component of a pattern matches. */
static int match_in(struct buddyfs *fs, const char *directory, const char *part, match_list *found)
{
    struct buddyfs_stat stat;
    struct buddyfs_entry entry;
    int rc = buddyfs_resolve(fs, *directory ? directory : "/", true, &stat);
    if (rc < 0 || !S_ISDIR(stat.mode))
        return is_absent(rc) ? 0 : rc;
    if (!strpbrk(part, "*?[\\")) {
        if ((rc = *part ? buddyfs_lookup(fs, stat.ino, part, NULL) : 0) == 0)
            add(found, memory_format("%s/%s", directory, part));
        return is_absent(rc) ? 0 : rc;
    }
    for (uint64_t at = BUDDYFS_FIRST_ENTRY; (rc = buddyfs_readdir(fs, stat.ino, &at, &entry)) > 0;)
        if (fnmatch(part, entry.name, FNM_PERIOD) == 0)
            add(found, memory_format("%s/%s", directory, entry.name));
    return rc;
}

/* A slash at the end makes an empty component, which only directories have. */
static int expand(struct buddyfs *fs, const char *pattern, match_list *found)
{
    int error = 0;
    if (*pattern)
        add(found, memory_format("%s", ""));
    while (*pattern) {
        pattern += strspn(pattern, "/");
        char *part = memory_check(strndup(pattern, strcspn(pattern, "/")));
        match_list next = {0};
        for (size_t i = 0; !error && i < found->count; i++)
            error = match_in(fs, found->items[i], part, &next);
        pattern += strlen(part);
        free(part);
        matches_free(found);
        *found = next;
    }
    return error;
}

int matches_find(const struct image *image, char **patterns, bool may_be_none, match_list *found)
{
    int status = 0;
    for (; *patterns; patterns++) {
        match_list own = {0};
        int error = expand(image->fs, *patterns, &own);
        if (error)
            status = image_error(image, *patterns, error);
        else if (!own.count && !may_be_none)
            status = cli_error(image->path, "%s: matches nothing", *patterns);
        for (size_t i = 0; i < own.count; i++)
            add(found, own.items[i]);
        free(own.items);
    }
    add(found, NULL);
    found->count--;
    return status;
}

void matches_free(match_list *list)
{
    for (size_t i = 0; i < list->count; i++)
        free(list->items[i]);
    free(list->items);
}
