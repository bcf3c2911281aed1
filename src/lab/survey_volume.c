/* Surveys an open volume, in the order of its directories. */
#include "lab/survey.h"

#include "fs/tour.h"

#include <errno.h>
#include <sys/stat.h>

struct surveyor {
    struct survey *survey;
    struct buddyfs *fs;
};

static int add_extents(const struct surveyor *surveyor, uint64_t ino)
{
    struct buddyfs_extent extent;
    for (uint64_t offset = 0;; offset = extent.logical + extent.length) {
        int found = buddyfs_extent(surveyor->fs, ino, offset, &extent);
        if (found <= 0)
            return found;
        int error = survey_add_extent(surveyor->survey, &extent);
        if (error)
            return error;
    }
}

static int on_entry(void *arg, const char *name, const struct buddyfs_stat *stat)
{
    const struct surveyor *surveyor = arg;
    struct survey *survey = surveyor->survey;
    if (S_ISDIR(stat->mode))
        return survey_enter(survey, name);
    if (!S_ISREG(stat->mode) || stat->size == 0)
        return 0;
    int error = survey_add_file(survey, name, stat->size);
    if (!error && !survey->sizes_only)
        error = add_extents(surveyor, stat->ino);
    if (error != -EIO)
        return error;
    survey_drop_file(survey);
    return survey_skip(survey, name, error);
}

static void on_leave(void *arg)
{
    const struct surveyor *surveyor = arg;
    survey_leave(surveyor->survey);
}

static int on_damage(void *arg, const char *name)
{
    const struct surveyor *surveyor = arg;
    return survey_skip(surveyor->survey, name, -EIO);
}

int survey_volume(struct survey *survey, struct buddyfs *fs)
{
    survey->is_buddyfs = true;
    survey->knows_free_space = !survey->sizes_only;
    buddyfs_info(fs, &survey->volume);
    int error = survey->sizes_only ? 0 : layout_read(fs, &survey->layout);
    if (!error)
        error = survey_enter(survey, "");
    struct surveyor surveyor = {survey, fs};
    struct tour_visitor visitor = {on_entry, on_leave, on_damage, &surveyor};
    return error ? error : tour_volume(fs, &visitor);
}
