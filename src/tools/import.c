/*
 * buddyfs_import(). When it prunes, no source may see the old files, or the result would differ
 * from a fresh build's. One tree cannot. Any other sources are put together in a scratch volume
 * first.
 */
#include "tools/import.h"

#include "base/error.h"
#include "fs/volume/atomic.h"
#include "fs/whole/build.h"
#include "tools/handle.h"
#include "transfer/host/build_device.h"
#include "transfer/host/temp_file.h"
#include "transfer/volume/notice.h"
#include "transfer/volume/reader.h"

#include <sys/stat.h>

static struct importer importer_for(const struct inputs *inputs, struct buddyfs *fs)
{
    return (struct importer){fs, &inputs->overrides, inputs->content->excluded_xattrs};
}

static int add_all(const struct inputs *inputs, struct importer *importer)
{
    int rc = 0;
    for (size_t i = 0; rc == 0 && i < inputs->list.count; i++) {
        const struct opened_input *input = &inputs->list.items[i];
        bool filters = importer->update && !input->is_tree;
        importer->excludes = filters ? (void *)inputs->excludes.patterns.items : NULL;
        rc = inputs_add(inputs, input, importer, (struct codec){0});
    }
    return rc;
}

static bool is_a_place(const struct inputs *inputs, struct buddyfs *fs, uint64_t directory)
{
    struct buddyfs_stat place;
    for (size_t i = 0; i < inputs->places.count; i++) {
        const char *at = inputs->places.items[i];
        if (buddyfs_resolve(fs, *at ? at : "/", true, &place) == 0 && place.ino == directory)
            return true;
    }
    return false;
}

/* Adds the outermost directories that the inputs went to, and not those on the way to them. */
static int add_places(const struct inputs *inputs, struct buddyfs *fs, struct importer *importer)
{
    struct source *walk =
        volume_reader_open(fs, inputs->near ? inputs->near : "the volume",
                           (struct volume_reader_options){BUDDYFS_ROOT, .listing = true});
    int rc = walk ? 0 : failure_no_memory(inputs->why);
    for (enum source_event event; rc == 0 && (event = source_next(walk)) != SOURCE_END;) {
        const struct file_entry *entry = &walk->entry;
        if (event == SOURCE_FAILED) {
            rc = failure_set(inputs->why, -EIO, NULL, "%s", source_failure(walk));
        } else if (event == SOURCE_ENTRY && is_a_place(inputs, fs, entry->stat.ino)) {
            rc = inputs_add_volume(inputs, fs, entry->stat.ino, entry->path, importer,
                                   (struct codec){0});
            volume_reader_prune(walk);
        } else if (!S_ISDIR(entry->stat.mode) || !entry->stat.size) {
            rc = failure_set(inputs->why, -EBADMSG, entry->path,
                             "a source leads here, outside the directory that it is to replace");
        }
    }
    source_close(walk);
    return rc;
}

static int add_through(struct device *scratch, const struct inputs *inputs,
                       struct importer *importer)
{
    struct importer first = importer_for(inputs, NULL);
    struct buddyfs_error why;
    int rc = build_begin(scratch, &(struct buddyfs_format){0},
                         &(struct volume_tuning){.backups = BACKUP_NONE}, &first.fs, &why);
    if (rc < 0)
        failure_describe(inputs->why, inputs->near, "%s", why.message);
    else if ((rc = inputs_add_root(inputs, &first)) == 0 && (rc = add_all(inputs, &first)) == 0)
        rc = add_places(inputs, first.fs, importer);
    volume_abandon(first.fs);
    importer_free(&first);
    int host = rc < 0 ? build_device_error(scratch) : 0;
    return host ? failure_system(inputs->why, host, inputs->near, "write a scratch file") : rc;
}

static int add_sources(const struct inputs *inputs, struct importer *importer, bool prunes)
{
    const struct opened_input *first = inputs->list.items;
    if (!prunes || (inputs->list.count == 1 && first->is_tree))
        return add_all(inputs, importer);
    struct temp_file file;
    struct device *scratch = NULL;
    int rc = temp_file_open_scratch(&file,
                                    S_ISREG(inputs->host.hidden[0].st_mode) ? inputs->near : NULL);
    if (rc < 0)
        failure_system(inputs->why, rc, inputs->near, "make a scratch file");
    else if ((scratch =
                  build_device_open((struct build_device_config){.fd = file.fd, .scratch = true})))
        rc = add_through(scratch, inputs, importer);
    else
        rc = failure_no_memory(inputs->why);
    device_close(scratch);
    temp_file_close(&file);
    return rc;
}

static int explain(const struct inputs *inputs, int rc)
{
    return rc < 0 ? failure_set(inputs->why, rc, inputs->near, "%s", image_strerror(rc)) : 0;
}

static int apply(const struct inputs *inputs, struct importer *importer, bool prunes)
{
    int rc = add_sources(inputs, importer, prunes);
    if (rc < 0 || (rc = explain(inputs, importer_prune(importer))) < 0 ||
        (rc = inputs_apply_devtables(inputs, importer)) < 0)
        return rc;
    if (importer->update->is_whole || inputs->container.size)
        rc = container_store(importer->fs, &inputs->container);
    return explain(inputs, rc < 0 ? rc : monitor_update(inputs->monitor, "Finishing", 0, 0));
}

int import_inputs(struct inputs *inputs, struct buddyfs *fs, bool prunes)
{
    struct update update = {fs, prunes, .all_times = inputs->overrides.reproducible};
    for (size_t i = 0; i < inputs->places.count; i++)
        update.is_whole |= prunes && !*inputs->places.items[i];
    struct importer importer = importer_for(inputs, fs);
    importer.update = &update;
    if (inputs->near)
        stat(inputs->near, &inputs->host.hidden[0]);
    int rc = explain(inputs, volume_begin_atomic(fs));
    if (rc < 0)
        return rc;
    fs->verbatim = true;
    rc = apply(inputs, &importer, prunes);
    fs->verbatim = false;
    if (rc == 0)
        rc = explain(inputs, volume_end_atomic(fs));
    importer_free(&importer);
    update_free(&update);
    return rc;
}

static int import_at(const char *path, struct buddyfs_options options, struct inputs *inputs,
                     bool prunes)
{
    struct buddyfs *fs;
    struct buddyfs_error why;
    int rc = handle_open_writer(path, options, &fs, &why);
    if (rc < 0)
        return failure_set(inputs->why, rc, inputs->near, "%s", why.message);
    notice_recovery(fs, inputs->near, inputs->monitor);
    rc = import_inputs(inputs, fs, prunes);
    int closed = notice_close(fs, rc < 0, inputs->near, inputs->monitor, &why);
    return rc == 0 && closed < 0 ? failure_set(inputs->why, closed, inputs->near, "%s", why.message)
                                 : rc;
}

static int check_request(const struct buddyfs_content *content, unsigned flags, struct buffer *why)
{
    bool prunes = flags & BUDDYFS_IMPORT_DELETE;
    if (flags & ~(unsigned)BUDDYFS_IMPORT_DELETE)
        return failure_set(why, -EINVAL, NULL, ERROR_TOO_NEW);
    if (prunes && !content->input_count)
        return failure_set(why, -EINVAL, NULL, "there is no input, so all files would be deleted");
    if (!prunes && content->flags & BUDDYFS_CONTENT_NO_HARDLINKS && content_has_archive(content))
        return failure_set(why, -EINVAL, NULL,
                           "an archive's hard links can be undone only when deleting");
    return 0;
}

int buddyfs_import(const char *path, const struct buddyfs_options *options,
                   const struct buddyfs_content *content, unsigned flags,
                   const struct buddyfs_monitor *monitor, char **message)
{
    struct buddyfs_options opening = options ? *options : (struct buddyfs_options){0};
    struct buffer why = {0};
    struct inputs inputs = {content, monitor, opening.device ? NULL : path, &why};
    int rc = check_request(content, flags, &why);
    if (rc == 0 && (rc = inputs_open(&inputs)) == 0)
        rc = import_at(path, opening, &inputs, flags & BUDDYFS_IMPORT_DELETE);
    inputs_close(&inputs);
    return failure_publish(&why, rc, message);
}
