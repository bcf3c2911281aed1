/* buddyfs_build() and buddyfs_import(). */
#include "transfer/build/build.h"
#include "base/error.h"
#include "fs/whole/close.h"
#include "tools/handle.h"
#include "transfer/build/import.h"
#include "transfer/failure.h"

int buddyfs_build(const char *path, const struct buddyfs_build *build,
                  const struct buddyfs_monitor *monitor, struct buddyfs_build_result *result,
                  struct buddyfs_error *error)
{
    struct buddyfs_build_result unwanted;
    struct buffer why = {0};
    int rc = build_image(path, build, monitor, NULL, result ? result : &unwanted, &why);
    return failure_publish(&why, rc, error);
}

static int import_at(const char *path, struct buddyfs_options options, struct inputs *inputs,
                     bool prunes)
{
    struct buddyfs *fs;
    struct buddyfs_error why;
    options.writable = true;
    options.flags &= ~(uint64_t)BUDDYFS_OPEN_ATOMIC;
    int rc = buddyfs_open(path, &options, &fs, &why);
    if (rc < 0)
        return failure_set(inputs->why, rc, inputs->near, "%s", why.message);
    rc = import_inputs(inputs, fs, prunes);
    int closed = volume_close(fs, &why);
    if (*why.message)
        monitor_warn(inputs->monitor, why.message);
    return rc == 0 && closed < 0 ? failure_system(inputs->why, closed, inputs->near, "close it")
                                 : rc;
}

int buddyfs_import(const char *path, const struct buddyfs_options *options,
                   const struct buddyfs_content *content, unsigned flags,
                   const struct buddyfs_monitor *monitor, struct buddyfs_error *error)
{
    struct buddyfs_options opening = options ? *options : (struct buddyfs_options){0};
    bool prunes = flags & BUDDYFS_IMPORT_DELETE;
    if (flags & ~(unsigned)BUDDYFS_IMPORT_DELETE)
        return error_too_new(error);
    if (prunes && !content->input_count)
        return error_set(error, -EINVAL, "there is no input, so all files would be deleted");
    if (!prunes && content->flags & BUDDYFS_CONTENT_NO_HARDLINKS && content_has_archive(content))
        return error_set(error, -EINVAL,
                         "an archive's hard links can be undone only when deleting");
    struct buffer why = {0};
    struct inputs inputs = {content, monitor, opening.device ? NULL : path, &why};
    int rc = handle_check_version(error);
    if (rc < 0)
        return rc;
    if ((rc = inputs_open(&inputs)) == 0)
        rc = import_at(path, opening, &inputs, prunes);
    inputs_close(&inputs);
    return failure_publish(&why, rc, error);
}
