/* buddyfs mknod: makes a device or a named pipe in an image. */
#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "cli/commands.h"
#include "cli/edit/edit.h"
#include "cli/edit/mode.h"

/* What Linux can show. */
#define MAJOR_MAX 0xfffU
#define MINOR_MAX 0xfffffU

enum {
    KEY_OWNER = CLI_LONG_ONLY,
};

static const struct cli_option options[] = {
    {'m', "mode", "MODE", "permissions, as for chmod (default 644)"},
    {KEY_OWNER, "owner", "UID:GID", "default: the owner of its directory"},
    {0},
};

static const struct cli_command command = {
    .name = "buddyfs mknod",
    .usage = "[options] IMAGE PATH TYPE [MAJOR MINOR]",
    .about = "Make a special file in an image, without root. TYPE is c for a character device,\n"
             "b for a block device, or p for a named pipe, which has no numbers.",
    .options = options,
    .examples = "buddyfs mknod -m 666 --owner 0:0 disk.img /null c 1 3\n"
                "buddyfs mknod disk.img /home/queue p",
};

/* As in C, 0x starts a hexadecimal number and 0 an octal one. */
static uint32_t parse_number(const struct cli *cli, const char *text, const char *what,
                             uint32_t most)
{
    char *end;
    unsigned long value = strtoul(text, &end, 0);
    if (!isdigit((unsigned char)*text) || *end || value > most)
        cli_usage_error(cli, "'%s' is not a %s number from 0 to %u", text, what, most);
    return (uint32_t)value;
}

static struct buddyfs_new parse_node(struct cli *cli)
{
    static const char *const names[] = {"b", "c", "u", "p", NULL};
    static const uint32_t types[] = {S_IFBLK, S_IFCHR, S_IFCHR, S_IFIFO};
    cli_expect(cli, 3, 5);
    uint32_t type = types[cli_choice(cli, cli->operands[2], names)];
    struct buddyfs_new what = {.mode = type | 0666, .umask = 022};
    if (cli->operand_count != (type == S_IFIFO ? 3 : 5))
        cli_usage_error(cli, type == S_IFIFO ? "a named pipe takes no numbers"
                                             : "a device needs a major and a minor number");
    if (type != S_IFIFO) {
        what.major = parse_number(cli, cli->operands[3], "major", MAJOR_MAX);
        what.minor = parse_number(cli, cli->operands[4], "minor", MINOR_MAX);
    }
    return what;
}

static int make_node(const struct edit *edit, const char *path, const struct buddyfs_new *what,
                     struct mode_change change)
{
    struct path_end end;
    struct buddyfs_stat made;
    int error = edit_locate(edit, path, &end);
    if (error || !*end.name || path_demands_directory(path))
        return error ? error : *end.name ? -ENOTDIR : -EEXIST;
    error = edit_make(edit, end.dir, end.name, what, &made);
    if (error || !change.text)
        return error;
    made.mode = mode_change_apply(change, what->mode);
    return edit_set(edit, made.ino, BUDDYFS_SET_MODE, made);
}

int command_mknod(int argc, char **argv)
{
    struct cli cli;
    struct edit edit = {0};
    struct mode_change change = {0};
    cli_init(&cli, &command, argc, argv);
    for (int key; (key = cli_next(&cli));) {
        if (key == 'm')
            change = mode_change_parse(&cli, cli.value);
        else
            cli_overrides_set_owner(&edit.overrides, &cli);
    }
    const struct buddyfs_new what = parse_node(&cli);
    if (edit_open(&edit, &cli))
        return EXIT_FAILURE;
    int error = make_node(&edit, cli.operands[1], &what, change);
    return image_close(&edit.image, error ? image_error(&edit.image, cli.operands[1], error) : 0);
}
