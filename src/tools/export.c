/* buddyfs_export(): a volume's files as a pax archive. */
#include "base/arith.h"
#include "base/array.h"
#include "base/error.h"
#include "fs/versions/layer.h"
#include "fs/versions/stream.h"
#include "tools/handle.h"
#include "transfer/archive/writer.h"
#include "transfer/volume/reader.h"

#include <buddyfs/tools.h>

#include <sys/stat.h>

#define PIECE (512 * KIB)        /* what is written at once */
#define HOLES_IGNORED (64 * KIB) /* in a file, since not every tar can read the sparse form */

/* What the C library wants to hear from a failed write. */
#ifdef __GLIBC__
#define WRITE_FAILED 0
#else
#define WRITE_FAILED (-1)
#endif

struct exporter {
    struct buddyfs *fs;
    struct buddyfs_export what;
    const struct buddyfs_stream *stream;
    const struct buddyfs_monitor *monitor;
    FILE *out;        /* a buffer before the stream */
    int stream_error; /* nothing is written after one */
    struct source *source;
    ARRAY(struct region) regions;
    char *piece; /* is followed by the buffer of `out` */
    uint64_t done;
    bool is_in_entry;
};

static ssize_t write_out(void *arg, const char *data, size_t size)
{
    struct exporter *exporter = arg;
    if (!exporter->stream_error && size)
        exporter->stream_error = exporter->stream->write(exporter->stream->arg, data, size);
    return exporter->stream_error ? WRITE_FAILED : (ssize_t)size;
}

/* Until export_all(), a failure's text is the source's. */
static int explain(struct exporter *exporter, int rc)
{
    if (rc < 0)
        source_fail(exporter->source, "%s", image_strerror(rc));
    return rc;
}

static int report(struct exporter *exporter)
{
    return explain(exporter, monitor_update(exporter->monitor, "Exporting", exporter->done, 0));
}

static int add_region(struct exporter *exporter, uint64_t start, uint64_t end)
{
    struct region region = {start, end - start};
    return explain(exporter, ARRAY_ADD(&exporter->regions, region));
}

static int find_regions(struct exporter *exporter)
{
    const struct buddyfs_stat *stat = &exporter->source->entry.stat;
    uint64_t stored = 0;
    for (uint64_t start = 0, end; stat->size > HOLES_IGNORED && start < stat->size; start = end) {
        if (source_seek(exporter->source, &start) < 0)
            return -EIO;
        if (start == stat->size)
            break;
        end = start;
        int rc = buddyfs_seek(exporter->fs, stat->ino, true, &end);
        if (rc < 0 || end <= start)
            return explain(exporter, rc < 0 ? rc : -EIO);
        if ((rc = add_region(exporter, start, end)) < 0)
            return rc;
        stored += end - start;
    }
    if (stat->size - stored > HOLES_IGNORED)
        return 0;
    exporter->regions.count = 0;
    return add_region(exporter, 0, stat->size);
}

static int copy_region(struct exporter *exporter, struct region region)
{
    FILE *out = exporter->out;
    for (uint64_t at = 0, size; at < region.length && !ferror(out); at += size) {
        size = min64(region.length - at, PIECE);
        int rc = report(exporter);
        if (rc < 0 || source_read(exporter->source, region.offset + at, exporter->piece, size) < 0)
            return rc < 0 ? rc : -EIO;
        fwrite(exporter->piece, 1, size, out);
        exporter->done += size;
    }
    return 0;
}

static int export_entry(struct exporter *exporter)
{
    const struct file_entry *entry = &exporter->source->entry;
    FILE *out = exporter->out;
    if (S_ISSOCK(entry->stat.mode)) {
        source_warn(exporter->source, "left out, since tar cannot hold a socket");
        return 0;
    }
    exporter->regions.count = 0;
    int rc = report(exporter);
    if (rc < 0 || (entry->has_content && (rc = find_regions(exporter)) < 0) ||
        (rc = explain(exporter, tar_write_header(out, entry, exporter->regions.items,
                                                 exporter->regions.count))) < 0)
        return rc;
    uint64_t size = 0;
    exporter->is_in_entry = true;
    for (size_t i = 0; i < exporter->regions.count; i++) {
        if ((rc = copy_region(exporter, exporter->regions.items[i])) < 0)
            return rc;
        size += exporter->regions.items[i].length;
    }
    tar_write_padding(out, size);
    exporter->is_in_entry = false;
    return 0;
}

/* The archive stops inside an entry, so that it does not pass for a whole one. */
static int give_up(const struct exporter *exporter, int rc, struct buffer *why)
{
    if (!exporter->is_in_entry)
        tar_write_failure(exporter->out);
    return failure_set(why, rc, NULL, "%s", source_failure(exporter->source));
}

static int export_all(struct exporter *exporter, struct buffer *why)
{
    for (enum source_event event;
         !exporter->stream_error && (event = source_next(exporter->source)) != SOURCE_END;) {
        int rc = event == SOURCE_FAILED ? -EIO : event == SOURCE_ENTRY ? export_entry(exporter) : 0;
        if (rc < 0)
            return give_up(exporter, rc, why);
    }
    tar_write_end(exporter->out);
    (void)fflush(exporter->out);
    int rc = exporter->stream_error > 0 ? -EIO : exporter->stream_error;
    return rc < 0 ? failure_system(why, rc, NULL, "write") : 0;
}

static int select_layer(const struct exporter *exporter, place_list *layer)
{
    struct versions versions = {
        exporter->what.base, exporter->fs, {exporter->monitor, "Comparing"}};
    int rc = versions_share_volume(&versions) ? buddyfs_commit(exporter->fs) : -EXDEV;
    return rc < 0 ? rc : layer_select(&versions, layer);
}

static int run(struct exporter *exporter, struct buffer *why)
{
    const struct buddyfs_export *what = &exporter->what;
    place_list layer = {0};
    struct volume_reader_options reading = {what->root, .layer = what->base ? &layer : NULL};
    int rc = what->base ? select_layer(exporter, &layer) : 0;
    if (rc == 0 && !(exporter->source = volume_reader_open(exporter->fs, what->name, reading)))
        rc = -ENOMEM;
    if (rc == 0) {
        exporter->source->monitor = exporter->monitor;
        rc = export_all(exporter, why);
    } else {
        tar_write_failure(exporter->out);
        failure_describe(why, what->name, "%s", image_strerror(rc));
    }
    source_close(exporter->source);
    places_clear(&layer);
    return rc;
}

/* Checks the request, and fills in its defaults. */
static int understand(struct exporter *exporter, struct buddyfs_error *error)
{
    struct buddyfs_export *what = &exporter->what;
    struct buddyfs_stat top;
    what->root = what->root ? what->root : BUDDYFS_ROOT;
    what->name = what->name ? what->name : "the volume";
    int rc = handle_check_version(error);
    if (rc < 0 || (rc = stream_check(exporter->stream, exporter->stream->write, error)) < 0)
        return rc;
    if (!SPARE_IS_ZERO(what))
        return error_too_new(error);
    if (what->root == BUDDYFS_ROOT)
        return 0;
    if (what->base)
        return error_set(error, -EINVAL, "a layer covers the whole volume");
    if ((rc = buddyfs_stat(exporter->fs, what->root, &top)) == 0 && !S_ISDIR(top.mode))
        rc = -ENOTDIR;
    return rc < 0 ? error_system(error, rc, "cannot export that") : 0;
}

int buddyfs_export(struct buddyfs *fs, const struct buddyfs_export *what,
                   const struct buddyfs_stream *stream, const struct buddyfs_monitor *monitor,
                   char **message)
{
    static const cookie_io_functions_t calls = {.write = write_out};
    struct exporter exporter = {fs, what ? *what : (struct buddyfs_export){0}, stream, monitor};
    struct buddyfs_error refusal;
    struct buffer why = {0};
    int rc = understand(&exporter, &refusal);
    if (rc < 0) {
        failure_describe(&why, NULL, "%s", refusal.message);
    } else if ((exporter.piece = malloc(2 * PIECE)) &&
               (exporter.out = fopencookie(&exporter, "w", calls))) {
        setvbuf(exporter.out, exporter.piece + PIECE, _IOFBF, PIECE);
        rc = run(&exporter, &why);
        (void)fclose(exporter.out);
    } else {
        rc = failure_no_memory(&why);
    }
    free(exporter.piece);
    free(exporter.regions.items);
    return failure_publish(&why, rc, message);
}
