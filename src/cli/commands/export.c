/* buddyfs export: writes an image's files as a tar archive. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/arith.h"
#include "base/array.h"
#include "cli/commands.h"
#include "cli/image/diagnosis.h"
#include "cli/image/image.h"
#include "cli/image/versions.h"
#include "cli/output/output.h"
#include "cli/output/progress.h"
#include "cli/output/temp_file.h"
#include "fs/versions/layer.h"
#include "transfer/archive/encoder.h"
#include "transfer/archive/writer.h"
#include "transfer/volume/reader.h"

#define PIECE (512 * KIB)
#define HOLES_IGNORED (64 * KIB) /* in a file, since not every tar can read the sparse form */

enum {
    KEY_FROM = CLI_LONG_ONLY,
};

static const struct cli_option options[] = {
    {KEY_FROM, "from", "NAME", "write only the changes since this snapshot, as an OCI layer"},
    {0},
};

static const struct cli_command command = {
    .name = "buddyfs export",
    .usage = "[options] IMAGE FILE|- [PATH]",
    .about = "Write all of an image's files as a pax tar archive, with their owners, times,\n"
             "hard links, holes, extended attributes and ACLs. A FILE that ends in .gz, .bz2,\n"
             ".xz, .zst or .lz4 is compressed. With PATH, that directory is the archive's root.",
    .options = options,
    .examples = "buddyfs export disk.img disk.tar\n"
                "buddyfs export disk.img disk.tar.zst\n"
                "buddyfs export --from monday disk.img layer.tar.gz",
    .reads_snapshots = true,
};

struct exporter {
    struct image image;
    struct source *source;
    FILE *out;
    const char *label;
    ARRAY(struct region) regions;
    char *piece;
    uint64_t done;
    bool is_in_entry;
    struct cli_progress progress;
};

static int find_regions(struct exporter *exporter)
{
    const struct buddyfs_stat *stat = &exporter->source->entry.stat;
    uint64_t stored = 0;
    for (uint64_t start = 0, end; stat->size > HOLES_IGNORED && start < stat->size; start = end) {
        if (source_seek(exporter->source, &start) < 0)
            return -1;
        if (start == stat->size)
            break;
        end = start;
        int error = buddyfs_seek(exporter->image.fs, stat->ino, true, &end);
        if (error || end <= start)
            return source_fail(exporter->source, "%s", image_strerror(error ? error : -EIO));
        *(struct region *)memory_check(ARRAY_EXTEND(&exporter->regions, 1)) =
            (struct region){start, end - start};
        stored += end - start;
    }
    if (stat->size - stored <= HOLES_IGNORED) {
        exporter->regions.count = 0;
        *(struct region *)memory_check(ARRAY_EXTEND(&exporter->regions, 1)) =
            (struct region){0, stat->size};
    }
    return 0;
}

static int copy_region(struct exporter *exporter, struct region region)
{
    for (uint64_t at = 0, size; at < region.length && !ferror(exporter->out); at += size) {
        size = min64(region.length - at, PIECE);
        if (source_read(exporter->source, region.offset + at, exporter->piece, size) < 0)
            return -1;
        fwrite(exporter->piece, 1, size, exporter->out);
        cli_progress_update(&exporter->progress, exporter->done += size, 0);
    }
    return 0;
}

static int export_entry(struct exporter *exporter)
{
    const struct file_entry *entry = &exporter->source->entry;
    if (S_ISSOCK(entry->stat.mode)) {
        cli_error(exporter->image.path, "%s: warning: left out, since tar cannot hold a socket",
                  entry->path);
        return 0;
    }
    exporter->regions.count = 0;
    if (entry->has_content && find_regions(exporter) < 0)
        return -1;
    if (tar_write_header(exporter->out, entry, exporter->regions.items, exporter->regions.count))
        return source_fail(exporter->source, OUT_OF_MEMORY);
    uint64_t size = 0;
    exporter->is_in_entry = true;
    for (size_t i = 0; i < exporter->regions.count; i++) {
        if (copy_region(exporter, exporter->regions.items[i]) < 0)
            return -1;
        size += exporter->regions.items[i].length;
    }
    tar_write_padding(exporter->out, size);
    exporter->is_in_entry = false;
    return 0;
}

static int report_write(const struct exporter *exporter, int cause)
{
    return cli_error(exporter->label, "cannot write: %s", strerror(cause));
}

/* The archive stops inside an entry, so that it does not pass for a whole one. */
static int give_up(struct exporter *exporter)
{
    if (!exporter->is_in_entry)
        tar_write_failure(exporter->out);
    return cli_source_error(exporter->source);
}

static int export_all(struct exporter *exporter)
{
    for (enum source_event event; (event = source_next(exporter->source)) != SOURCE_END;) {
        if (event == SOURCE_FAILED || (event == SOURCE_ENTRY && export_entry(exporter) < 0))
            return give_up(exporter);
        if (ferror(exporter->out))
            return report_write(exporter, errno);
    }
    tar_write_end(exporter->out);
    return fflush(exporter->out) == 0 ? 0 : report_write(exporter, errno);
}

/* Returns a descriptor or a negative errno value. A regular file is written as a temporary file. */
static int open_output(const char *path, struct temp_file *temp)
{
    struct stat status;
    int fd = STDOUT_FILENO;
    if (strcmp(path, "-") != 0) {
        bool exists = stat(path, &status) == 0;
        if (exists && access(path, W_OK) != 0)
            return -errno;
        int error = !exists || S_ISREG(status.st_mode) ? temp_file_open(temp, path) : -EPERM;
        if (error)
            temp_file_close(temp);
        if (error && !exists)
            return error;
        fd = temp->fd;
    }
    fd = fd >= 0 ? dup(fd) : open(path, O_WRONLY | O_TRUNC | O_NOCTTY | O_CLOEXEC);
    return fd >= 0 ? fd : -errno;
}

static int export_to(struct exporter *exporter, const char *path)
{
    struct temp_file temp = {.fd = -1};
    int fd = open_output(path, &temp);
    if (fd >= 0 && !(exporter->out = encoder_open(fd, path)))
        fd = -errno;
    if (fd < 0) {
        temp_file_close(&temp);
        return cli_error(exporter->label, "cannot create: %s", strerror(-fd));
    }
    char *buffer = memory_check(malloc(PIECE));
    setvbuf(exporter->out, buffer, _IOFBF, PIECE);
    int status = export_all(exporter);
    if (fclose(exporter->out) != 0 && status == 0)
        status = report_write(exporter, errno);
    free(buffer);

    if (status == 0 && temp.fd >= 0) {
        int error = fsync(temp.fd) == 0 ? temp_file_publish(&temp) : -errno;
        status = error ? report_write(exporter, -error) : 0;
    }
    temp_file_close(&temp);
    return status;
}

static int select_layer(const struct cli *cli, const struct image *image, const char *from,
                        place_list *layer)
{
    struct cli_version base;
    if (cli_version_open(&base, cli, image->path, from))
        return EXIT_FAILURE;
    int error = layer_select(&(struct versions){base.image.fs, image->fs}, layer);
    return image_close(&base.image,
                       error ? cli_error(image->path, "%s", image_strerror(error)) : 0);
}

static int export_image(struct exporter *exporter, const struct cli *cli, const place_list *layer)
{
    const char *subtree = cli->operands[2];
    struct buddyfs_stat top = {.ino = BUDDYFS_ROOT, .mode = S_IFDIR};
    if (subtree && image_find(&exporter->image, subtree, true, &top))
        return EXIT_FAILURE;
    if (!S_ISDIR(top.mode))
        return image_error(&exporter->image, subtree, -ENOTDIR);
    struct volume_reader_options reading = {.root = top.ino, .layer = layer};
    exporter->source =
        memory_check(volume_reader_open(exporter->image.fs, exporter->image.path, reading));
    exporter->piece = memory_check(malloc(PIECE));
    cli_progress_start(&exporter->progress, "Exporting", CLI_PROGRESS_BYTES, cli->quiet);
    int status = export_to(exporter, cli->operands[1]);
    cli_progress_end(&exporter->progress);
    free(exporter->piece);
    free(exporter->regions.items);
    source_close(exporter->source);
    return status;
}

int command_export(int argc, char **argv)
{
    struct cli cli;
    const char *from = NULL;
    cli_init(&cli, &command, argc, argv);
    while (cli_next(&cli))
        from = cli.value;
    cli_expect(&cli, 2, 3);
    if (from && cli.operands[2])
        cli_usage_error(&cli, "--from covers the whole image; give no PATH");
    const char *path = cli.operands[1];
    bool to_stdout = strcmp(path, "-") == 0;
    struct exporter exporter = {.label = to_stdout ? "standard output" : path};
    if (to_stdout && isatty(STDOUT_FILENO))
        return cli_error(exporter.label, "is a terminal; pipe the archive on, or name a file");
    if (cli_overwrites(path, cli.operands[0]))
        return cli_error(exporter.label, "is the image itself; name another file");
    if (encoder_refuses(path))
        return cli_error(path, "export cannot write that format; end the name in .tar, .tar.gz, "
                               ".tar.xz or .tar.zst, or give - and pipe the archive on");
    if (cli_refuse_image(path) || image_open(&exporter.image, &cli, (struct buddyfs_options){0}))
        return EXIT_FAILURE;

    place_list layer = {0};
    int status = from ? select_layer(&cli, &exporter.image, from, &layer) : 0;
    if (status == 0)
        status = export_image(&exporter, &cli, from ? &layer : NULL);
    places_clear(&layer);
    return image_close(&exporter.image, status);
}
