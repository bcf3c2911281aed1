/* buddyfs xattr: shows and changes the extended attributes of files in an image. */
#include <ctype.h>
#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/commands.h"
#include "cli/edit/edit.h"
#include "cli/output/output.h"
#include "fs/names/xattr_calls.h"
#include "text/utf8.h"
#include "transfer/xattrs.h"

static const struct cli_option options[] = {
    {'p', "print", NULL, "print the value of NAME"},
    {'w', "write", NULL, "set NAME to VALUE"},
    {'d', "delete", NULL, "remove NAME"},
    {'c', "clear", NULL, "remove all attributes"},
    {'l', "long", NULL, "print both names and values"},
    {'x', "hex", NULL, "values are in hexadecimal"},
    {'r', "recursive", NULL, "act on all below a directory too"},
    {'R'},
    {'s', "symlink", NULL, "act on a symbolic link, not on what it leads to"},
    {'v', "verbose", NULL, "print the path even if there is only one"},
    {0},
};

static const struct cli_command command = {
    .name = "buddyfs xattr",
    .usage = "[options] IMAGE PATH...\n"
             "-p [options] IMAGE NAME PATH...\n"
             "-w [options] IMAGE NAME VALUE PATH...\n"
             "-d [options] IMAGE NAME PATH...\n"
             "-c [options] IMAGE PATH...",
    .about = "List, print, write or remove extended attributes in an image, as xattr(1) does.",
    .options = options,
    .examples = "buddyfs xattr -w disk.img user.origin build-7 /etc/os-release\n"
                "buddyfs xattr -lr disk.img /",
};

struct request {
    struct edit edit;
    int action; /* the letter of an option, or 0 to list */
    bool is_long, is_hex, shows_path, recursive;
    const char *name;
    struct buffer value;
    char *scratch; /* for a value */
};

/* `value` is followed by a NUL. */
static bool is_text(const char *value, size_t size)
{
    const char *end = value + size;
    for (size_t length = 1; value < end && length; value += length)
        length = *value == '\n' || *value == '\t' ? 1 : utf8_printable_length(value);
    return value == end;
}

static void print_value(const struct request *request, size_t size)
{
    request->scratch[size] = '\0';
    if (!request->is_hex && is_text(request->scratch, size)) {
        fputs(request->scratch, stdout);
        return;
    }
    fputs(request->is_hex ? "" : "0x", stdout);
    for (size_t i = 0; i < size; i++)
        printf("%02x", (unsigned char)request->scratch[i]);
}

static int print_attribute(const struct request *request, const char *path, uint64_t ino,
                           const char *name)
{
    bool shows_name = request->is_long || !request->action;
    bool shows_value = request->is_long || request->action;
    ssize_t size =
        buddyfs_xattr_get(request->edit.image.fs, ino, name, request->scratch, BUDDYFS_XATTR_MAX);
    if (size < 0)
        return (int)size;
    cli_put_name(stdout, request->shows_path ? path : "");
    fputs(request->shows_path ? ": " : "", stdout);
    cli_put_name(stdout, shows_name ? name : "");
    fputs(request->is_long ? ": " : "", stdout);
    if (shows_value)
        print_value(request, (size_t)size);
    putchar('\n');
    return 0;
}

static int act_on_name(const struct request *request, const char *path, uint64_t ino,
                       const char *name)
{
    struct buddyfs *fs = request->edit.image.fs;
    if (!request->action || request->action == 'p')
        return print_attribute(request, path, ino, name);
    int error = request->action == 'w'
                    ? buddyfs_xattr_set(fs, ino, name, buffer_text(&request->value),
                                        request->value.length, 0)
                    : buddyfs_xattr_remove(fs, ino, name);
    return error ? error : edit_set(&request->edit, ino, 0, (struct buddyfs_stat){0});
}

static int act_on_all(const struct request *request, const char *path, uint64_t ino)
{
    char *names;
    ssize_t size = volume_xattr_names(request->edit.image.fs, ino, &names);
    int error = size < 0 ? (int)size : 0;
    for (ssize_t at = 0; !error && at < size; at += (ssize_t)strlen(names + at) + 1)
        error = act_on_name(request, path, ino, names + at);
    free(names);
    return error;
}

static bool starts_with(const char *name, const char *prefix)
{
    return strncmp(name, prefix, strlen(prefix)) == 0 && name[strlen(prefix)];
}

/* With -r, files that lack the attribute or cannot have it are passed over. */
static int act(void *arg, const char *path, const struct buddyfs_stat *stat)
{
    const struct request *request = arg;
    const char *image = request->edit.image.path, *name = request->name;
    if (!name)
        return act_on_all(request, path, stat->ino);
    bool is_plain = S_ISREG(stat->mode) || S_ISDIR(stat->mode);
    bool is_allowed = request->action != 'w' || is_plain || !starts_with(name, "user.");
    int error = is_allowed ? act_on_name(request, path, stat->ino, name) : -EOPNOTSUPP;
    if (error == -ENODATA)
        return request->recursive ? 0 : cli_error(image, "%s: has no attribute %s", path, name);
    if (error == -EOPNOTSUPP || error == -EACCES)
        return request->recursive
                   ? 0
                   : cli_error(image, "%s: this type of file cannot have %s", path, name);
    return error == -EINVAL ? cli_error(image, "%s: the value is not valid for %s", path, name)
                            : error;
}

static void parse_hex(const struct cli *cli, const char *text, struct buffer *value)
{
    const char *at = text + (strncmp(text, "0x", 2) == 0 ? 2 : 0);
    for (; *(at += strspn(at, " \t\r\n")); at += 2) {
        if (!isxdigit((unsigned char)at[0]) || !isxdigit((unsigned char)at[1])) {
            buffer_free(value);
            cli_usage_error(cli, "'%.40s' is not hexadecimal; write two digits for each byte",
                            text);
        }
        buffer_add(value, &(char){(char)strtoul((char[]){at[0], at[1], '\0'}, NULL, 16)}, 1);
    }
}

/* Linux could not read an attribute outside its namespaces. */
static void parse_new_attribute(const struct cli *cli, struct request *request)
{
    const char *name = request->name, *text = cli->operands[2];
    if (!starts_with(name, "user.") && !starts_with(name, "security.") &&
        !starts_with(name, "trusted.") && !starts_with(name, "system."))
        cli_usage_error(cli, "'%s' must start with user., security., trusted. or system.", name);
    if (request->is_hex)
        parse_hex(cli, text, &request->value);
    else
        buffer_add_text(&request->value, text);
    if (request->value.length > BUDDYFS_XATTR_MAX) {
        buffer_free(&request->value);
        cli_usage_error(cli, "the value is too long; it can have %d bytes", BUDDYFS_XATTR_MAX);
    }
    memory_check(request->value.failed ? NULL : request);
}

/* Returns the first path. */
static char **parse(struct cli *cli, struct request *request, struct edit_walk *walk)
{
    for (int key; (key = cli_next(cli));) {
        request->is_long |= key == 'l';
        request->is_hex |= key == 'x';
        request->shows_path |= key == 'v';
        request->recursive |= key == 'r' || key == 'R';
        walk->follow &= key != 's';
        if (strchr("pwdc", key) && request->action && request->action != key)
            cli_usage_error(cli, "give only one of -p, -w, -d and -c");
        if (strchr("pwdc", key))
            request->action = key;
    }
    int first_path = request->action == 'w'                       ? 3
                     : !request->action || request->action == 'c' ? 1
                                                                  : 2;
    cli_expect(cli, first_path + 1, INT_MAX);
    walk->recursive = request->recursive;
    request->shows_path |= request->recursive || cli->operand_count > first_path + 1;
    request->name = first_path > 1 ? cli->operands[1] : NULL;
    if (request->name && (!*request->name || strlen(request->name) > BUDDYFS_NAME_MAX))
        cli_usage_error(cli, "an attribute's name must have 1 to %d bytes", BUDDYFS_NAME_MAX);
    if (request->name && request->action == 'w')
        parse_new_attribute(cli, request);
    return cli->operands + first_path;
}

int command_xattr(int argc, char **argv)
{
    struct cli cli;
    struct request request = {0};
    struct edit_walk walk = {.follow = true, .visit = act, .arg = &request};
    cli_init(&cli, &command, argc, argv);
    char **paths = parse(&cli, &request, &walk);
    struct image *image = &request.edit.image;
    int status = !request.action || request.action == 'p'
                     ? image_open(image, &cli, (struct buddyfs_options){0})
                     : edit_open(&request.edit, &cli);
    request.scratch = memory_check(malloc(BUDDYFS_XATTR_MAX + 1));
    if (status == 0)
        status = image_close(image, edit_walk(image, paths, &walk));
    free(request.scratch);
    buffer_free(&request.value);
    return status;
}
