/* Surveys a tree of any mounted filesystem, in the order in which readdir(3) gives it. */
#include "lab/mounted.h"
#include "lab/survey.h"

#include "fs/tour.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

struct level {
    DIR *stream;
};

struct surveyor {
    struct survey *survey;
    dev_t device;
    ARRAY(struct level) levels;
    struct table seen;
};

/* Decides whether an error ends the survey, or only costs it an entry. */
static int tolerate(struct survey *survey, const char *name, int error)
{
    if (error == -ENOMEM || error == -EOPNOTSUPP)
        return error;
    return error == -ENOENT ? 0 : survey_skip(survey, name, error);
}

static int descend(struct surveyor *surveyor, int parent, const char *path, const char *name)
{
    int descriptor = openat(parent, path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    if (descriptor < 0)
        return -errno;
    DIR *stream = fdopendir(descriptor);
    if (!stream) {
        close(descriptor);
        return -ENOMEM;
    }
    struct level *level = ARRAY_EXTEND(&surveyor->levels, 1);
    if (!level) {
        closedir(stream);
        return -ENOMEM;
    }
    level->stream = stream;
    return survey_enter(surveyor->survey, name);
}

static int add_file(struct survey *survey, int parent, const char *name, uint64_t size)
{
    int error = survey_add_file(survey, name, size);
    if (error || survey->sizes_only)
        return error;
    int file = openat(parent, name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    error = file < 0 ? -errno : mounted_read_extents(survey, file);
    if (file >= 0)
        close(file);
    if (error)
        survey_drop_file(survey);
    return error;
}

static int visit(struct surveyor *surveyor, int parent, const char *name)
{
    struct stat status;
    if (fstatat(parent, name, &status, AT_SYMLINK_NOFOLLOW | AT_NO_AUTOMOUNT))
        return -errno;
    bool folder = S_ISDIR(status.st_mode);
    /* Only folders are compared: the files of an overlay can name the devices beneath it. */
    if (folder ? status.st_dev != surveyor->device : !S_ISREG(status.st_mode) || !status.st_size)
        return 0;
    if (folder || status.st_nlink > 1) {
        int fresh = tour_meet(&surveyor->seen, status.st_ino);
        if (fresh <= 0)
            return fresh;
    }
    return folder ? descend(surveyor, parent, name, name)
                  : add_file(surveyor->survey, parent, name, (uint64_t)status.st_size);
}

static int advance(struct surveyor *surveyor)
{
    DIR *stream = surveyor->levels.items[surveyor->levels.count - 1].stream;
    errno = 0;
    const struct dirent *entry = readdir(stream);
    if (!entry) {
        int error = errno ? tolerate(surveyor->survey, "", -errno) : 0;
        closedir(stream);
        surveyor->levels.count--;
        survey_leave(surveyor->survey);
        return error;
    }
    if (strcmp(entry->d_name, ".") == 0 || strcmp(entry->d_name, "..") == 0)
        return 0;
    int error = visit(surveyor, dirfd(stream), entry->d_name);
    return error ? tolerate(surveyor->survey, entry->d_name, error) : 0;
}

int survey_directory(struct survey *survey, int directory)
{
    struct stat status;
    if (fstat(directory, &status))
        return -errno;
    struct surveyor surveyor = {.survey = survey, .device = status.st_dev};
    int error = mounted_read_volume(survey, directory);
    if (!error)
        error = descend(&surveyor, directory, ".", "");
    while (!error && surveyor.levels.count)
        error = advance(&surveyor);
    while (surveyor.levels.count)
        closedir(surveyor.levels.items[--surveyor.levels.count].stream);
    free(surveyor.levels.items);
    table_clear(&surveyor.seen);
    return error || survey->sizes_only ? error : mounted_read_layout(survey, directory);
}
