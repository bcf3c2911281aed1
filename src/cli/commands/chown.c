/* buddyfs chown: changes the owners of files in an image. */
#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/commands.h"
#include "cli/edit/edit.h"
#include "cli/edit/owner.h"

#define XATTR_CAPABILITIES "security.capability"

enum {
    KEY_FROM = CLI_LONG_ONLY,
    KEY_REFERENCE,
    KEY_GLOB,
};

static const struct cli_option options[] = {
    {'R', "recursive", NULL, "change all below a directory too; follows no link"},
    {'h', "no-dereference", NULL, "change a symbolic link, not what it leads to"},
    {KEY_FROM, "from", "OWNER", "change only files that have this owner now"},
    {KEY_REFERENCE, "reference", "PATH", "take the owner of this file in the image; give no OWNER"},
    {KEY_GLOB, "glob", NULL, "each PATH is a pattern, with * ? and [...] as in a shell"},
    {0},
};

static const struct cli_command command = {
    .name = "buddyfs chown",
    .usage = "[options] IMAGE OWNER PATH...",
    .about = "Change owners in an image. OWNER is USER, USER:GROUP or :GROUP, as numbers or as\n"
             "names from the image's /etc/passwd and /etc/group. As with chown(1), a file loses\n"
             "its setuid and setgid bits and its capabilities.",
    .options = options,
    .examples = "buddyfs chown -R disk.img 1000:1000 /home\n"
                "buddyfs chown -R --from 1000 disk.img root:root /",
};

struct changer {
    struct edit edit;
    struct owner from, to;
};

static bool has_owner(const struct buddyfs_stat *stat, struct owner owner)
{
    return (!(owner.fields & BUDDYFS_SET_UID) || stat->uid == owner.uid) &&
           (!(owner.fields & BUDDYFS_SET_GID) || stat->gid == owner.gid);
}

/* A program must not gain the rights of its new owner by accident. */
static int change_owner(void *arg, const char *path, const struct buddyfs_stat *stat)
{
    (void)path;
    const struct changer *changer = arg;
    struct buddyfs_stat wanted = {
        .mode = stat->mode, .uid = changer->to.uid, .gid = changer->to.gid};
    if (!has_owner(stat, changer->from))
        return 0;
    if (!S_ISDIR(stat->mode)) {
        wanted.mode &= ~(uint32_t)(S_ISUID | (stat->mode & S_IXGRP ? S_ISGID : 0));
        int error = buddyfs_xattr_remove(changer->edit.image.fs, stat->ino, XATTR_CAPABILITIES);
        if (error && error != -ENODATA)
            return error;
    }
    unsigned fields = changer->to.fields | (wanted.mode != stat->mode ? BUDDYFS_SET_MODE : 0U);
    return edit_set(&changer->edit, stat->ino, fields, wanted);
}

static int take_owner_of(const struct image *image, const char *path, struct owner *owner)
{
    struct buddyfs_stat stat;
    if (image_find(image, path, true, &stat))
        return EXIT_FAILURE;
    *owner = (struct owner){BUDDYFS_SET_UID | BUDDYFS_SET_GID, stat.uid, stat.gid};
    return 0;
}

int command_chown(int argc, char **argv)
{
    struct cli cli;
    struct changer changer = {0};
    struct edit_walk walk = {.follow = true, .visit = change_owner, .arg = &changer};
    const char *from = "", *reference = NULL;
    cli_init(&cli, &command, argc, argv);
    for (int key; (key = cli_next(&cli));) {
        walk.recursive |= key == 'R';
        walk.glob |= key == KEY_GLOB;
        walk.follow &= key != 'R' && key != 'h';
        from = key == KEY_FROM ? cli.value : from;
        reference = key == KEY_REFERENCE ? cli.value : reference;
    }
    int first_path = reference ? 1 : 2;
    cli_expect(&cli, first_path + 1, INT_MAX);
    if (!reference && (!*cli.operands[1] || strcmp(cli.operands[1], ":") == 0))
        cli_usage_error(&cli, "the owner is empty; write it like 0:0, 1000 or :100");
    if (edit_open(&changer.edit, &cli))
        return EXIT_FAILURE;
    struct image *image = &changer.edit.image;
    int status = owner_parse(image, from, &changer.from) ||
                 (reference ? take_owner_of(image, reference, &changer.to)
                            : owner_parse(image, cli.operands[1], &changer.to)) ||
                 edit_walk(image, cli.operands + first_path, &walk);
    return image_close(image, status);
}
