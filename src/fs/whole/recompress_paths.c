/* buddyfs_compress(): finds the files to rewrite, and goes on past those that it cannot. */
#include "base/error.h"
#include "base/monitor.h"
#include "fs/volume/dirwalk.h"
#include "fs/volume/volume.h"
#include "fs/whole/recompress.h"

#include <stdio.h>
#include <sys/stat.h>

struct rewriting {
    struct buddyfs *fs;
    struct codec codec;
    const struct buddyfs_monitor *monitor;
    ARRAY(char) directory; /* its path, with a slash after each name and no NUL */
    uint64_t done;
    int first_error; /* of a path that was passed over */
};

/* An error that concerns more than that path ends the work. */
static int pass_over(struct rewriting *job, const char *name, int rc)
{
    char *line;
    if (rc == 0 || rc == -ENOSPC || rc == -ENOMEM || !fs_writable(job->fs))
        return rc;
    if (asprintf(&line, "%.*s%s: %s", (int)job->directory.count,
                 job->directory.count ? job->directory.items : "", name, image_strerror(rc)) < 0)
        return -ENOMEM;
    monitor_warn(job->monitor, line);
    free(line);
    job->first_error = job->first_error ? job->first_error : rc;
    return 0;
}

static int enter(struct rewriting *job, const char *name)
{
    size_t length = strlen(name) - (name[strlen(name) - 1] == '/');
    char *end = ARRAY_EXTEND(&job->directory, length + 1);
    if (!end)
        return -ENOMEM;
    *(char *)mempcpy(end, name, length) = '/';
    return 0;
}

static void leave(void *arg)
{
    struct rewriting *job = arg;
    const char *path = job->directory.items;
    job->directory.count =
        (size_t)((char *)memrchr(path, '/', job->directory.count - 1) - path) + 1;
}

static int visit(void *arg, const char *name, const struct buddyfs_stat *stat)
{
    struct rewriting *job = arg;
    int rc = monitor_update(job->monitor, "Rewriting", job->done, 0);
    if (rc == 0 && S_ISDIR(stat->mode))
        return enter(job, name);
    if (rc < 0 || !S_ISREG(stat->mode))
        return rc;
    job->done += stat->size;
    return pass_over(job, name, recompress_file(job->fs, stat->ino, job->codec));
}

static int note_damage(void *job, const char *name)
{
    return pass_over(job, name, -EIO);
}

static int rewrite_path(struct rewriting *job, const char *path)
{
    struct buddyfs_stat top;
    job->directory.count = 0;
    int rc = *path ? buddyfs_resolve(job->fs, path, true, &top) : -ENOENT;
    if (rc < 0)
        return pass_over(job, *path ? path : "''", rc);
    if ((rc = visit(job, path, &top)) < 0 || !S_ISDIR(top.mode))
        return rc;
    return dirwalk_volume(job->fs,
                          &(struct dirwalk_visitor){visit, leave, note_damage, job, top.ino});
}

int buddyfs_compress(struct buddyfs *fs, const char *const *paths, struct buddyfs_codec codec,
                     const struct buddyfs_monitor *monitor, struct buddyfs_error *error)
{
    static const char *const all[] = {"/", NULL};
    struct rewriting job = {fs, .monitor = monitor};
    int rc = volume_accept_codec(codec, &job.codec, error);
    if (rc < 0)
        return rc;
    for (paths = paths ? paths : all; rc == 0 && *paths; paths++)
        rc = rewrite_path(&job, *paths);
    free(job.directory.items);
    /* Twins that were parted should share again even if the rest has found no room. */
    int finished = rc == 0 || rc == -ENOSPC ? recompress_finish(fs) : 0;
    if (rc < 0 || (rc = finished) < 0 || (rc = buddyfs_commit(fs)) < 0)
        return error_set(error, rc, "%s", image_strerror(rc));
    return job.first_error ? error_set(error, job.first_error, "some files were not rewritten") : 0;
}
