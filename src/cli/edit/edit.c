/* Makes, changes and visits the files of an image, with times that can be reproduced. */
#include "cli/edit/edit.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/edit/matches.h"
#include "transfer/volume/reader.h"

int edit_open(struct edit *edit, const struct cli *cli)
{
    cli_overrides_start(&edit->overrides, cli);
    return image_open(&edit->image, cli, (struct buddyfs_options){.writable = true});
}

int edit_locate(const struct edit *edit, const char *path, struct path_end *end)
{
    return *path ? path_follow(edit->image.fs, BUDDYFS_ROOT, path, NULL, end) : -ENOENT;
}

int edit_make(const struct edit *edit, uint64_t dir, const char *name,
              const struct buddyfs_new *what, struct buddyfs_stat *made)
{
    struct buddyfs *fs = edit->image.fs;
    struct buddyfs_stat parent;
    int error = buddyfs_stat(fs, dir, &parent);
    if (!error)
        error = buddyfs_make(fs, dir, name, what, made);
    if (error)
        return error;
    struct buddyfs_stat wanted = overrides_new(&edit->overrides, 0, parent.uid, parent.gid);
    error = buddyfs_set(fs, made->ino, SET_ALL_ATTRIBUTES & ~BUDDYFS_SET_MODE, &wanted);
    return error ? error : overrides_changed(&edit->overrides, fs, dir);
}

int edit_set(const struct edit *edit, uint64_t ino, unsigned fields, struct buddyfs_stat stat)
{
    stat.ctime = edit->overrides.now;
    return buddyfs_set(edit->image.fs, ino, fields | BUDDYFS_SET_CTIME, &stat);
}

int edit_lost_name(const struct edit *edit, const struct buddyfs_stat *before)
{
    return S_ISDIR(before->mode) || before->nlink == 1 ? 0
                                                       : edit_set(edit, before->ino, 0, *before);
}

bool path_demands_directory(const char *path)
{
    return *path && path[strlen(path) - 1] == '/';
}

char *path_join(const char *directory, const char *name)
{
    bool needs_slash = *name && !path_demands_directory(directory);
    return memory_format("%s%s%s", directory, needs_slash ? "/" : "", name);
}

static int visit(const struct image *image, const struct edit_walk *walk, const char *path,
                 const struct buddyfs_stat *stat)
{
    int error = walk->visit(walk->arg, path, stat);
    return error < 0 ? image_error(image, path, error) : error;
}

static int walk_tree(const struct image *image, const struct edit_walk *walk, const char *top,
                     uint64_t ino)
{
    char *label = memory_format("%s: %s", image->path, top);
    struct source *source = memory_check(
        volume_reader_open(image->fs, label, (struct volume_reader_options){ino, .listing = true}));
    source->is_directory = true;
    int status = 0;
    for (enum source_event event; (event = source_next(source)) != SOURCE_END;) {
        if (event == SOURCE_FAILED) {
            status = cli_source_error(source);
        } else if (event == SOURCE_ENTRY) {
            char *path = path_join(top, source->entry.path);
            status |= visit(image, walk, path, &source->entry.stat);
            free(path);
        }
    }
    source_close(source);
    free(label);
    return status;
}

int edit_walk(const struct image *image, char **paths, const struct edit_walk *walk)
{
    match_list matches = {0};
    int status = walk->glob ? matches_find(image, paths, false, &matches) : 0;
    for (paths = walk->glob ? matches.items : paths; *paths; paths++) {
        struct buddyfs_stat stat;
        if (image_find(image, *paths, walk->follow, &stat))
            status = EXIT_FAILURE;
        else if (walk->recursive && S_ISDIR(stat.mode))
            status |= walk_tree(image, walk, *paths, stat.ino);
        else
            status |= visit(image, walk, *paths, &stat);
    }
    matches_free(&matches);
    return status;
}
