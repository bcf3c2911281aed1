/* buddyfs ln: makes hard and symbolic links in an image. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/commands.h"
#include "cli/edit/destination.h"
#include "cli/edit/edit.h"
#include "cli/output/output.h"

enum {
    KEY_OWNER = CLI_LONG_ONLY,
};

static const struct cli_option options[] = {
    {'s', "symbolic", NULL, "make symbolic links, not hard links"},
    {'f', "force", NULL, "replace a file that is in the way"},
    {'r', "relative", NULL, "with -s, write the target as seen from the link"},
    {'n', "no-dereference", NULL, "do not take a link to a directory for a directory"},
    {'L', "logical", NULL, "make a hard link to what a symbolic link leads to"},
    {'P', "physical", NULL, "make it to the symbolic link itself, the default"},
    {'t', "target-directory", "PATH", "make all links in this directory"},
    {'T', "no-target-directory", NULL, "the last PATH is the link, even if it is a directory"},
    {KEY_OWNER, "owner", "UID:GID", "of a symbolic link; default: that of its directory"},
    {0},
};

static const struct cli_command command = {
    .name = "buddyfs ln",
    .usage = "[options] IMAGE PATH... PATH",
    .about = "Make a link to the first PATH at the last one, or links to several in a directory.",
    .options = options,
    .examples = "buddyfs ln -s disk.img usr/lib /lib\n"
                "buddyfs ln disk.img /bin/ping /bin/ping6",
};

struct linker {
    struct edit edit;
    bool symbolic, force, relative, follow;
};

/* The way from the directory of the link `to` to `from`. The directories of both must exist. */
static int spell_relative(struct buddyfs *fs, const char *from, const char *to, struct buffer *way)
{
    struct buffer target = {0}, link = {0};
    struct path_end end;
    int error = path_follow(fs, BUDDYFS_ROOT, from, NULL, &end);
    path_spell(fs, from, &target); /* the last names need not exist */
    path_spell(fs, to, &link);
    buffer_add_text(&target, target.length ? "/" : "");

    const char *down = buffer_text(&target), *up = buffer_text(&link);
    for (size_t length; up[length = strcspn(up, "/")] && strncmp(up, down, length + 1) == 0;) {
        up += length + 1;
        down += length + 1;
    }
    for (; (up = strchr(up, '/')); up++)
        buffer_add_text(way, "../");
    buffer_add_text(way, way->length || *down ? down : "./");
    buffer_cut(way, way->length - 1);
    bool failed = target.failed || link.failed || way->failed;
    buffer_free(&target);
    buffer_free(&link);
    return failed ? -ENOMEM : error;
}

/* What a new link is: a target's text, or else an inode. */
struct link_to {
    struct buffer text;
    struct buddyfs_stat file;
};

static int find_target(const struct linker *linker, const char *from, const char *to,
                       struct link_to *target)
{
    const struct image *image = &linker->edit.image;
    if (!*from)
        return cli_error(image->path, "%s: a link's target cannot be empty", to);
    if (linker->relative) {
        int error = spell_relative(image->fs, from, to, &target->text);
        return error ? image_error(image, from, error) : 0;
    }
    if (linker->symbolic)
        return buffer_set(&target->text, from, strlen(from)) ? 0 : -ENOMEM;
    if (image_find(image, from, linker->follow, &target->file))
        return EXIT_FAILURE;
    if (S_ISDIR(target->file.mode))
        return cli_error(image->path, "%s: a directory can have no hard link; add -s", from);
    return 0;
}

static int make_link(const struct edit *edit, const struct link_to *target, uint64_t dir,
                     const char *name, struct buddyfs_stat *made)
{
    const struct buddyfs_new symbolic = {.mode = S_IFLNK | 0777, .target = target->text.data};
    return symbolic.target ? edit_make(edit, dir, name, &symbolic, made)
                           : buddyfs_link(edit->image.fs, target->file.ino, dir, name, made);
}

/* The old file goes only once the link has been made, under another name. */
static int replace(const struct edit *edit, const struct link_to *target,
                   const struct path_end *end, struct buddyfs_stat *made)
{
    char name[32];
    int error = -EEXIST;
    for (unsigned i = 0; error == -EEXIST; i++) {
        snprintf(name, sizeof name, ".buddyfs-ln-%u", i);
        error = make_link(edit, target, end->dir, name, made);
    }
    if (error)
        return error;
    error = buddyfs_rename(edit->image.fs, end->dir, name, end->dir, end->name, 0);
    if (error)
        buddyfs_unlink(edit->image.fs, end->dir, name);
    return error;
}

/* Whether the link would take the place of its own target. A symbolic one's starts beside it. */
static bool replaces_target(const struct linker *linker, const struct link_to *target,
                            const char *from, const struct path_end *end)
{
    struct path_end own;
    const char *text = target->text.data;
    return path_follow(linker->edit.image.fs, text && *text != '/' ? end->dir : BUDDYFS_ROOT,
                       text ? text : from, NULL, &own) == 0 &&
           own.dir == end->dir && strcmp(own.name, end->name) == 0;
}

static int place_link(const struct linker *linker, const struct link_to *target, const char *from,
                      const char *to, const struct path_end *end)
{
    const struct edit *edit = &linker->edit;
    struct buddyfs_stat old, made;
    bool exists = buddyfs_lookup(edit->image.fs, end->dir, end->name, &old) == 0;
    if (exists && S_ISDIR(old.mode))
        return -EISDIR;
    if (path_demands_directory(to))
        return exists ? -ENOTDIR : -ENOENT;
    if (exists && !linker->force)
        return cli_error(edit->image.path, "%s: exists; add -f to replace it", to);
    if (exists && replaces_target(linker, target, from, end))
        return cli_error(edit->image.path, "%s and %s are the same file", from, to);
    if (exists && old.ino == target->file.ino)
        return 0;

    int error = exists ? replace(edit, target, end, &made)
                       : make_link(edit, target, end->dir, end->name, &made);
    if (!error)
        error = edit_set(edit, made.ino, 0, made);
    if (!error && exists)
        error = edit_lost_name(edit, &old);
    return error ? error : overrides_changed(&edit->overrides, edit->image.fs, end->dir);
}

static int link_path(void *arg, const char *from, const char *to)
{
    const struct linker *linker = arg;
    struct link_to target = {0};
    struct path_end end;
    int error = edit_locate(&linker->edit, to, &end);
    if (!error)
        error = *end.name ? find_target(linker, from, to, &target) : -EISDIR;
    if (!error)
        error = place_link(linker, &target, from, to, &end);
    buffer_free(&target.text);
    return error;
}

int command_ln(int argc, char **argv)
{
    struct cli cli;
    struct linker linker = {0};
    struct destination destination = {.place = link_path, .arg = &linker};
    cli_init(&cli, &command, argc, argv);
    for (int key; (key = cli_next(&cli));) {
        linker.symbolic |= key == 's';
        linker.force |= key == 'f';
        linker.relative |= key == 'r';
        destination.no_follow |= key == 'n';
        destination.never_inside |= key == 'T';
        if (key == 'L' || key == 'P')
            linker.follow = key == 'L';
        else if (key == 't')
            destination.directory = cli.value;
        else if (key == KEY_OWNER)
            cli_overrides_set_owner(&linker.edit.overrides, &cli);
    }
    if (!linker.symbolic && (linker.relative || linker.edit.overrides.has_owner))
        cli_usage_error(&cli, "-r and --owner are for symbolic links; add -s");
    if (cli.operand_count == 2 && !destination.directory && !destination.never_inside)
        destination.directory = "/"; /* it stands for ln(1)'s working directory */
    destination_expect(&destination, &cli);
    if (edit_open(&linker.edit, &cli))
        return EXIT_FAILURE;
    struct image *image = &linker.edit.image;
    return image_close(image, destination_place_all(&destination, image, &cli));
}
