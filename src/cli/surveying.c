/* Surveys an image or a directory, with progress and error lines. */
#include "cli/surveying.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/diagnosis.h"
#include "cli/files/image.h"
#include "cli/output.h"
#include "cli/report.h"

bool cli_is_directory(const char *path)
{
    struct stat status;
    return stat(path, &status) == 0 && S_ISDIR(status.st_mode);
}

static int survey_path_of_host(const char *path, struct survey *survey)
{
    int directory = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    int error = directory < 0 ? -errno : survey_directory(survey, directory);
    if (directory >= 0)
        close(directory);
    if (error == -EOPNOTSUPP)
        return cli_error(path, "its filesystem does not tell where files lie (no FIEMAP); "
                               "use a directory on BuddyFS, ext4, XFS or btrfs");
    return error ? cli_error(path, "cannot read: %s", strerror(-error)) : 0;
}

static int survey_image(const struct cli *cli, const char *path, struct survey *survey)
{
    struct buddyfs *fs;
    struct buddyfs_error why;
    int error = buddyfs_open(path, &(struct buddyfs_options){.offset = cli->offset}, &fs, &why);
    if (error)
        return cli_open_error(path, cli->offset, error, &why);
    error = survey_volume(survey, fs);
    buddyfs_close(fs);
    return error ? cli_error(path, "%s", image_strerror(error)) : 0;
}

int cli_survey(const struct cli *cli, const char *path, struct survey *survey)
{
    struct cli_progress progress;
    cli_progress_start(&progress, "Reading files", CLI_PROGRESS_ITEMS, cli->quiet);
    survey->watch = cli_report_watch(&progress);
    int status = cli_is_directory(path) ? survey_path_of_host(path, survey)
                                        : survey_image(cli, path, survey);
    survey->watch = (struct watch){0};
    cli_progress_end(&progress);
    return status;
}

int cli_survey_check(const char *path, const struct survey *survey)
{
    if (survey->skipped == 0)
        return 0;
    char *first = survey_path(survey, survey->first_skipped);
    bool damage = survey->is_buddyfs && survey->first_error == -EIO;
    cli_error(path, "left out %" PRIu64 " that could not be read, first %s: %s", survey->skipped,
              first ? first : "?", damage ? image_strerror(-EIO) : strerror(-survey->first_error));
    free(first);
    return EXIT_FAILURE;
}
