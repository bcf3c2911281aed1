/* The survey's tables. */
#include "lab/survey.h"

#include "disk/arith.h"

#include <errno.h>

static int keep_name(struct survey *survey, const char *text, struct survey_name *name)
{
    size_t size = strlen(text) + 1;
    *name = (struct survey_name){survey->folder, survey->text.count};
    char *copy = ARRAY_EXTEND(&survey->text, size);
    if (!copy)
        return -ENOMEM;
    memcpy(copy, text, size);
    return 0;
}

int survey_enter(struct survey *survey, const char *name)
{
    struct survey_name *folder = ARRAY_EXTEND(&survey->folders, 1);
    if (!folder)
        return -ENOMEM;
    int error = keep_name(survey, name, folder);
    survey->folder = survey->folders.count - 1;
    return error;
}

void survey_leave(struct survey *survey)
{
    survey->folder = survey->folders.items[survey->folder].folder;
}

int survey_add_file(struct survey *survey, const char *name, uint64_t size)
{
    struct survey_file *file = ARRAY_EXTEND(&survey->files, 1);
    if (!file)
        return -ENOMEM;
    *file = (struct survey_file){.size = size, .first_extent = survey->extents.count, .runs = 1};
    watch_update(&survey->watch, survey->files.count, 0);
    return keep_name(survey, name, &file->name);
}

int survey_add_extent(struct survey *survey, const struct buddyfs_extent *extent)
{
    struct survey_file *file = &survey->files.items[survey->files.count - 1];
    if (extent->flags & BUDDYFS_EXTENT_INLINE) {
        file->is_inline = true;
        return 0;
    }
    file->compressed |= (extent->flags & BUDDYFS_EXTENT_COMPRESSED) != 0;
    file->allocated += extent->allocated;
    file->unused += excess(extent->allocated, excess(file->size, extent->logical));

    struct survey_extent *last = file->extents ? ARRAY_LAST(&survey->extents) : NULL;
    bool adjacent = last && last->physical + last->length == extent->physical;
    bool after_hole = extent->logical > align_up(survey->logical_end, survey->volume.block_size);
    survey->logical_end = extent->logical + extent->length;
    if (adjacent && !after_hole) {
        last->length += extent->allocated;
        return 0;
    }
    file->runs += last && !adjacent;
    struct survey_extent *added = ARRAY_EXTEND(&survey->extents, 1);
    if (!added)
        return -ENOMEM;
    *added = (struct survey_extent){extent->logical, extent->physical, extent->allocated};
    file->extents++;
    return 0;
}

void survey_drop_file(struct survey *survey)
{
    survey->extents.count = survey->files.items[--survey->files.count].first_extent;
}

int survey_skip(struct survey *survey, const char *name, int error)
{
    if (survey->skipped++)
        return 0;
    survey->first_error = error;
    return keep_name(survey, name, &survey->first_skipped);
}

void survey_free(struct survey *survey)
{
    layout_clear(&survey->layout);
    free(survey->files.items);
    free(survey->extents.items);
    free(survey->folders.items);
    free(survey->text.items);
    *survey = (struct survey){0};
}

/* Returns the path's length, and unless `end` is NULL writes the path so that it ends there. */
static size_t spell_path(const struct survey *survey, struct survey_name name, char *end)
{
    for (size_t total = 0;; name = survey->folders.items[name.folder]) {
        const char *text = survey->text.items + name.text;
        size_t length = strlen(text);
        total += length + 1;
        if (end)
            mempcpy(mempcpy(end - total, "/", 1), text, length);
        if (name.folder == 0)
            return total;
    }
}

char *survey_path(const struct survey *survey, struct survey_name name)
{
    size_t length = spell_path(survey, name, NULL);
    char *path = calloc(length + 1, 1);
    if (path)
        spell_path(survey, name, path + length);
    return path;
}

static int compare_pieces(const void *left, const void *right)
{
    const struct survey_piece *a = left, *b = right;
    return a->start != b->start ? ORDER(a->start, b->start) : ORDER(a->file, b->file);
}

struct survey_piece *survey_pieces(const struct survey *survey)
{
    struct survey_piece *pieces = calloc(survey->extents.count + 1, sizeof *pieces);
    if (!pieces)
        return NULL;
    uint64_t block = survey->volume.block_size;
    for (size_t i = 0; i < survey->files.count; i++) {
        const struct survey_file *file = &survey->files.items[i];
        for (size_t j = file->first_extent; j < file->first_extent + file->extents; j++) {
            const struct survey_extent *extent = &survey->extents.items[j];
            pieces[j] = (struct survey_piece){extent->physical / block,
                                              divide_up(extent->length, block), i};
        }
    }
    qsort(pieces, survey->extents.count, sizeof *pieces, compare_pieces);
    return pieces;
}
