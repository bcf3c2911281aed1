/* Pairs each source with its new path. */
#include "cli/edit/destination.h"

#include <errno.h>
#include <libgen.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/edit/edit.h"
#include "cli/output/output.h"

void destination_expect(const struct destination *destination, struct cli *cli)
{
    if (destination->directory && destination->never_inside)
        cli_usage_error(cli, "-t and -T contradict each other");
    cli_expect(cli, destination->directory ? 2 : 3, destination->never_inside ? 3 : INT_MAX);
}

static int place(const struct destination *destination, const struct image *image, const char *from,
                 const char *to)
{
    int error = destination->place(destination->arg, from, to);
    return error < 0 ? image_error(image, to, error) : error;
}

/* As with cp and mv, no source may replace an earlier one. */
static int place_inside(const struct destination *destination, const struct image *image,
                        const char *directory, char **sources, int count)
{
    char **placed = memory_check(calloc((size_t)count, sizeof *placed));
    int status = 0;
    for (int i = 0; i < count; i++) {
        char *copy = memory_check(strdup(sources[i])), *to = path_join(directory, basename(copy));
        int earlier = buddyfs_resolve(image->fs, to, false, NULL) == 0 ? 0 : i;
        while (earlier < i && (!placed[earlier] || strcmp(placed[earlier], to) != 0))
            earlier++;
        int failed = earlier < i ? cli_error(image->path, "%s: both %s and %s would get this path",
                                             to, sources[earlier], sources[i])
                                 : place(destination, image, sources[i], to);
        placed[i] = failed ? NULL : to;
        free(failed ? to : NULL);
        free(copy);
        status |= failed;
    }
    for (int i = 0; i < count; i++)
        free(placed[i]);
    free(placed);
    return status;
}

int destination_place_all(const struct destination *destination, const struct image *image,
                          const struct cli *cli)
{
    char **sources = cli->operands + 1;
    int count = cli->operand_count - (destination->directory ? 1 : 2);
    const char *last = destination->directory ? destination->directory : sources[count];
    bool follow = destination->directory || !destination->no_follow;
    struct buddyfs_stat stat;
    int error = *last ? buddyfs_resolve(image->fs, last, follow, &stat) : -ENOENT;
    if (!error && S_ISDIR(stat.mode) && !destination->never_inside)
        return place_inside(destination, image, last, sources, count);
    if (count > 1 || destination->directory)
        return image_error(image, last, error ? error : -ENOTDIR);
    return place(destination, image, sources[0], last);
}
