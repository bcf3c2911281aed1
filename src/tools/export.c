/* buddyfs_export(): puts a caller's stream behind the file that the exporter writes. */
#include "tools/handle.h"
#include "transfer/archive/exporter.h"

#include <sys/stat.h>

/* What the C library wants to hear from a failed write. */
#ifdef __GLIBC__
#define WRITE_FAILED 0
#else
#define WRITE_FAILED (-1)
#endif

struct outlet {
    const struct buddyfs_stream *stream;
    int failure; /* nothing is written after one */
};

static ssize_t write_out(void *arg, const char *data, size_t size)
{
    struct outlet *outlet = arg;
    if (!outlet->failure && size)
        outlet->failure = outlet->stream->write(outlet->stream->arg, data, size);
    if (!outlet->failure)
        return (ssize_t)size;
    errno = outlet->failure < 0 ? -outlet->failure : EIO;
    return WRITE_FAILED;
}

static int check_request(const struct export_job *job, const struct buddyfs_stream *stream,
                         struct buddyfs_error *error)
{
    struct buddyfs_stat top;
    bool is_part = job->what.root && job->what.root != BUDDYFS_ROOT;
    if (!SPARE_IS_ZERO(&job->what) || !SPARE_IS_ZERO(stream))
        return error_too_new(error);
    if (!stream->write)
        return error_set(error, -EINVAL, "the stream lacks its callback");
    if (is_part && job->what.base)
        return error_set(error, -EINVAL, "a layer covers the whole volume");
    int rc = is_part ? buddyfs_stat(job->fs, job->what.root, &top) : 0;
    if (rc == 0 && is_part && !S_ISDIR(top.mode))
        rc = -ENOTDIR;
    return rc < 0 ? error_system(error, rc, "cannot export that") : 0;
}

int buddyfs_export(struct buddyfs *fs, const struct buddyfs_export *what,
                   const struct buddyfs_stream *stream, const struct buddyfs_monitor *monitor,
                   struct buddyfs_error *error)
{
    struct export_job job = {fs, what ? *what : (struct buddyfs_export){0}, .label = "the volume",
                             .monitor = monitor};
    struct outlet outlet = {stream};
    struct buffer why = {0};
    int rc = handle_check_version(error);
    if (rc < 0 || (rc = check_request(&job, stream, error)) < 0)
        return rc;
    if (!(job.out = fopencookie(&outlet, "w", (cookie_io_functions_t){.write = write_out})))
        return error_system(error, -ENOMEM, NULL);
    rc = export_archive(&job, &why);
    (void)fclose(job.out);
    return failure_publish(&why, rc, error);
}
