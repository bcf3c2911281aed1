#include "transfer/build/excludes.h"

#include <fnmatch.h>
#include <stdio.h>
#include <sys/stat.h>

#include "transfer/failure.h"

/* Takes over the buffer. */
static void append(struct excludes *list, struct buffer *pattern)
{
    char **added = pattern->failed ? NULL : ARRAY_EXTEND(&list->patterns, 2);
    if (!added) {
        buffer_free(pattern);
        list->failed = true;
        return;
    }
    added[0] = pattern->data;
    added[1] = NULL;
    list->patterns.count--;
}

static void warn_if_foreign(const struct excludes *list, const char *pattern)
{
    static const char *const signs[][2] = {
        {"", "is empty"},
        {"[-+] *", "is a filter rule of rsync; give only what is to be left out, with no sign"},
        {"... *", "is written for mksquashfs; without the dots it matches at any depth"},
        {"!*", "cannot bring files back, as '!' does for git"},
        {"*[!\\\\]{*,*}*", "has braces, which only a shell expands; give each pattern by itself"},
        {"{*,*}*", "has braces, which only a shell expands; give each pattern by itself"},
        {"~/*", "starts with '~', which only a shell expands"},
        {"[\"']*[\"']", "has quotes, which only a shell removes"},
        {"*[ \t]#[ \t]*", "has a comment; put that on a line of its own"},
        {"^*", "is a regular expression; write a glob, such as *.o"},
        {"*[!\\\\]$", "is a regular expression; write a glob, such as *.o"},
        {"*\\\\[[:alnum:]]*", "has a backslash; separate names with '/'"},
    };
    for (size_t i = 0; i < sizeof signs / sizeof *signs; i++) {
        if (fnmatch(signs[i][0], pattern, 0) == 0) {
            failure_tell(list->monitor, NULL,
                         "warning: the pattern '%s' will not match as meant: it %s", pattern,
                         signs[i][1]);
            return;
        }
    }
}

/* Drops the slashes and the "." that no path has, but for those in front that anchor it. */
void excludes_add(struct excludes *list, const char *pattern)
{
    struct buffer tidy = {0};
    warn_if_foreign(list, pattern);
    buffer_add_text(&tidy, *pattern == '/' ? "/" : strncmp(pattern, "./", 2) == 0 ? "./" : "");
    size_t anchor = tidy.length;
    for (size_t length; *(pattern += strspn(pattern, "/")); pattern += length) {
        length = strcspn(pattern, "/");
        if (length != 1 || *pattern != '.')
            buffer_format(&tidy, "%s%.*s", tidy.length > anchor ? "/" : "", (int)length, pattern);
    }
    append(list, &tidy);
}

static void add_anchored(struct excludes *list, const char *at, const char *rest)
{
    struct buffer pattern = {0};
    for (buffer_add_text(&pattern, *at ? "/" : ""); *at; at++)
        buffer_format(&pattern, "%s%c", strchr("*?[\\", *at) ? "\\" : "", *at);
    buffer_format(&pattern, "/%s", rest);
    append(list, &pattern);
}

void excludes_add_below(struct excludes *list, const char *at)
{
    for (size_t i = 0, count = list->patterns.count; *at && i < count; i++) {
        if (strncmp(list->patterns.items[i], "./", 2) == 0)
            add_anchored(list, at, list->patterns.items[i] + 2);
    }
}

/* Whether `start` leads to the tree from here, or is the end of the tree's path as it was given. */
static bool names_tree(const char *start, const char *tree)
{
    struct stat one, other;
    if (stat(start, &one) == 0 && stat(tree, &other) == 0 && one.st_dev == other.st_dev &&
        one.st_ino == other.st_ino)
        return true;
    size_t length = strlen(start);
    for (const char *slash = tree; (slash = strchr(slash, '/')); slash++) {
        const char *name = slash + 1;
        if (strncmp(name, start, length) == 0 && !name[length + strspn(name + length, "/")])
            return true;
    }
    return false;
}

/* A walk follows no link, so it never comes to /bin/sh where /bin is one. */
static void warn_of_link(const struct excludes *list, const char *tree, const char *rest)
{
    char *path;
    if (asprintf(&path, "%s/%s", tree, rest) < 0)
        return;
    struct stat status;
    for (char *slash = path + strlen(tree); (slash = strchr(slash + 1, '/')); *slash = '/') {
        *slash = '\0';
        if (lstat(path, &status) == 0 && S_ISLNK(status.st_mode)) {
            failure_tell(list->monitor, path,
                         "warning: is a symbolic link, so no pattern can exclude '%s' behind it; "
                         "name its real place",
                         slash + 1);
            break;
        }
    }
    free(path);
}

static void add_for_tree(struct excludes *list, const char *pattern, const char *tree,
                         const char *at)
{
    struct buffer copy = {0};
    buffer_add_text(&copy, pattern);
    append(list, &copy);
    if (list->failed)
        return;
    const char *rest = NULL;
    for (char *slash = copy.data; *slash && (slash = strchr(slash + 1, '/')); *slash = '/') {
        *slash = '\0';
        rest = names_tree(copy.data, tree) ? slash + 1 : rest;
    }
    if (rest)
        add_anchored(list, at, rest);
    else if (!*at && (*pattern == '/' || strncmp(pattern, "./", 2) == 0))
        rest = strchr(pattern, '/') + 1;
    if (rest)
        warn_of_link(list, tree, rest);
    rest = rest ? rest : pattern;
    if (fnmatch("../*", rest, 0) == 0 || strstr(rest, "/../"))
        failure_tell(list->monitor, tree,
                     "warning: the pattern '%s' can match nothing in it, as no path has '..'",
                     pattern);
}

struct excludes excludes_for_tree(const struct excludes *list, const char *tree, const char *at)
{
    struct excludes own = {list->monitor};
    for (size_t i = 0; i < list->patterns.count; i++)
        add_for_tree(&own, list->patterns.items[i], tree, at);
    return own;
}

void excludes_free(struct excludes *list)
{
    for (size_t i = 0; i < list->patterns.count; i++)
        free(list->patterns.items[i]);
    free(list->patterns.items);
}
