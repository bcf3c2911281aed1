/* buddyfs put: copies files, trees or a stream into an image. */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/args/choices.h"
#include "cli/commands.h"
#include "cli/edit/edit.h"
#include "cli/edit/mode.h"
#include "cli/image/image.h"
#include "cli/output/output.h"
#include "cli/output/progress.h"
#include "cli/process/interrupt.h"
#include "cli/process/spool.h"
#include "fs/volume/volume.h"
#include "transfer/host/reader.h"
#include "transfer/volume/staging.h"

#define PIECE MIB
#define REPORTED 1 /* beside 0 and negative errno values: a failure that needs no more words */

enum {
    KEY_OWNER = CLI_LONG_ONLY,
};

static const struct cli_option options[] = {
    {KEY_OWNER, "owner", "UID:GID", "give every copy this owner"},
    {'m', "mode", "MODE", "change every copy's permissions, as chmod -R would"},
    {'z', "compress", "METHOD[:LEVEL]", "zstd, zlib or none (default: the image's setting)"},
    {'P', "no-dereference", NULL, "if a SOURCE is a symbolic link, copy the link"},
    {'r'}, /* what cp(1) needs these for is the default */
    {'R'},
    {'a'},
    {0},
};

static const struct cli_command command = {
    .name = "buddyfs put",
    .usage = "[options] IMAGE SOURCE... PATH",
    .about = "Copy files or trees, with their attributes, to PATH in an image, or into PATH if\n"
             "that is a directory. Files are replaced and directories merged, all or nothing.\n"
             "The SOURCE - is standard input.",
    .options = options,
    .examples = "buddyfs put --owner 0:0 --mode 600 disk.img app.conf devices.txt /etc\n"
                "buddyfs put disk.img overlay/. /\n"
                "echo box | buddyfs put disk.img - /etc/hostname",
};

struct copy {
    struct image image;
    struct overrides overrides;
    struct host_reader_options host;
    struct staging staging;
    struct mode_change change;
    char **sources; /* up to a NULL */
    const char *from, *to;
    struct spool *stream;       /* if the only source is one */
    struct interrupt interrupt; /* so that the hidden directory is always removed */
    char *piece;
    uint64_t done;
    struct cli_progress progress;
};

static int write_piece(struct copy *copy, uint64_t offset, size_t size)
{
    cli_progress_update(&copy->progress, "Copying", copy->done += size, 0);
    return interrupt_is_pending(&copy->interrupt, -1)
               ? REPORTED
               : staging_write(&copy->staging, offset, copy->piece, size);
}

static int seal(struct copy *copy, struct file_entry entry)
{
    entry.stat.mode = mode_change_apply(copy->change, entry.stat.mode);
    return staging_seal(&copy->staging, &entry);
}

static int copy_entry(struct copy *copy, struct source *source)
{
    const struct file_entry *entry = &source->entry;
    int error =
        interrupt_is_pending(&copy->interrupt, -1) ? REPORTED : staging_add(&copy->staging, entry);
    for (uint64_t at = 0, size; !error && entry->has_content && at < entry->stat.size; at += size) {
        if (source_seek(source, &at) < 0)
            return cli_source_error(source);
        size = min64(entry->stat.size - at, PIECE);
        if (source_read(source, at, copy->piece, size) < 0)
            return cli_source_error(source);
        error = write_piece(copy, at, size);
    }
    return error || S_ISDIR(entry->stat.mode) ? error : seal(copy, *entry);
}

static int copy_tree(struct copy *copy)
{
    struct source *source = memory_check(host_reader_open(copy->from, NULL, &copy->host));
    int error = 0;
    for (enum source_event event; !error && (event = source_next(source)) != SOURCE_END;) {
        if (event == SOURCE_FAILED)
            error = cli_source_error(source);
        else if (event == SOURCE_LEAVE)
            error = seal(copy, source->entry);
        else
            error = copy_entry(copy, source);
    }
    if (error < 0) {
        struct buffer place = {0};
        source_locate(source, source->entry.path, &place);
        error = cli_error(
            copy->image.path, "cannot copy %s to %s: %s", buffer_text(&place), copy->to,
            error == -EEXIST ? "another source has the same name" : image_strerror(error));
        buffer_free(&place);
    }
    source_close(source);
    return error;
}

/*
 * A stream has no attributes. It takes those of the file that it replaces, or its parent's owner.
 */
static int describe_stream(const struct copy *copy, struct file_entry *entry)
{
    const struct path_end *place = &copy->staging.place;
    struct buddyfs_stat like;
    bool replaces =
        buddyfs_lookup(copy->image.fs, place->dir, place->name, &like) == 0 && S_ISREG(like.mode);
    int error = replaces ? 0 : buddyfs_stat(copy->image.fs, place->dir, &like);
    *entry = (struct file_entry){
        .stat = overrides_new(&copy->overrides, replaces ? like.mode : S_IFREG | 0644, like.uid,
                              like.gid),
        .has_content = true,
    };
    return error;
}

static int copy_stream(struct copy *copy)
{
    struct file_entry entry;
    int error = describe_stream(copy, &entry);
    if (!error)
        error = staging_add(&copy->staging, &entry);
    size_t filled = 0;
    for (ssize_t got = 1; !error && got != 0;) {
        if (interrupt_is_pending(&copy->interrupt, spool_awaits(copy->stream)))
            return REPORTED;
        got = spool_read(copy->stream, copy->piece + filled, PIECE - filled);
        if (got < 0 && errno != EINTR && errno != EAGAIN)
            return cli_error(copy->from, "cannot read: %s", strerror(errno));
        filled += got > 0 ? (size_t)got : 0;
        if (filled == PIECE || got == 0) {
            error = write_piece(copy, entry.stat.size, filled);
            entry.stat.size += filled;
            filled = 0;
        }
    }
    return error ? error : seal(copy, entry);
}

/* A name such as /dev/stdin or /dev/fd/63 stands for a stream, as "-" does. */
static bool is_stream(const struct copy *copy, const char *source)
{
    struct stat link, behind;
    return strcmp(source, "-") == 0 ||
           (copy->host.follow && lstat(source, &link) == 0 && stat(source, &behind) == 0 &&
            S_ISLNK(link.st_mode) && S_ISFIFO(behind.st_mode));
}

static int open_stream(struct copy *copy, const char *image, struct spool *spool)
{
    const char *source = copy->sources[0];
    int fd = strcmp(source, "-") == 0 ? dup(STDIN_FILENO)
                                      : open(source, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (fd < 0)
        return cli_error(source, "cannot read: %s", strerror(errno));
    copy->stream = spool;
    int error = spool_fill(spool, fd, image);
    return error ? cli_error(source, "cannot copy it to a temporary file: %s", strerror(-error))
                 : 0;
}

/* As cp does. The last name of the source is empty if it ends in "." or "..", so that it merges. */
static int find_place(struct copy *copy)
{
    struct buddyfs *fs = copy->image.fs;
    struct path_end *place = &copy->staging.place;
    struct buddyfs_stat found;
    if (!*copy->to)
        return -ENOENT;
    int error = buddyfs_resolve(fs, copy->to, true, &found);
    if (error || !S_ISDIR(found.mode)) {
        if (copy->sources[1])
            return error ? error : -ENOTDIR;
        if (path_demands_directory(copy->to) && !cli_is_directory(copy->from))
            return error == -ENOENT ? error : -ENOTDIR;
        return path_follow(fs, BUDDYFS_ROOT, copy->to, NULL, place);
    }
    size_t end = strlen(copy->from), start;
    while (end > 0 && copy->from[end - 1] == '/')
        end--;
    for (start = end; start > 0 && copy->from[start - 1] != '/';)
        start--;
    *place = (struct path_end){found.ino};
    if (end - start > 2 || strspn(copy->from + start, ".") < end - start)
        snprintf(place->name, sizeof place->name, "%.*s", (int)(end - start), copy->from + start);
    return is_stream(copy, copy->from) ? -EISDIR : 0;
}

static uint64_t generation(struct buddyfs *fs)
{
    struct buddyfs_info info;
    buddyfs_info(fs, &info);
    return info.generation;
}

static int copy_source(struct copy *copy)
{
    int error = find_place(copy);
    if (error == -ENOENT && *copy->to)
        error =
            cli_error(copy->image.path,
                      "%s: its directory is missing; make that with 'buddyfs mkdir -p'", copy->to);
    if (!error && copy->from == copy->sources[0])
        error = staging_begin(&copy->staging);
    if (!error)
        error = copy->stream ? copy_stream(copy) : copy_tree(copy);
    return error;
}

static int run(struct copy *copy)
{
    struct buddyfs *fs = copy->image.fs;
    uint64_t before = generation(fs);
    copy->staging = (struct staging){.fs = fs, .overrides = &copy->overrides};
    int error = 0;
    for (char **source = copy->sources; !error && (copy->from = *source); source++)
        error = copy_source(copy);
    if (!error)
        error = staging_publish(&copy->staging);
    bool is_untouched = error && generation(fs) == before;
    int cleaned = staging_end(&copy->staging);
    error = error ? error : cleaned;
    cli_progress_end(&copy->progress);

    int status = error < 0 ? image_error(&copy->image, copy->to, error) : error;
    if (!is_untouched)
        return image_close(&copy->image, status);
    volume_abandon(fs);
    return status;
}

static int run_without_signals(struct copy *copy)
{
    interrupt_hold(&copy->interrupt);
    copy->piece = memory_check(malloc(PIECE));
    int status = run(copy);
    free(copy->piece);
    interrupt_release(&copy->interrupt);
    return status;
}

int command_put(int argc, char **argv)
{
    struct cli cli;
    struct copy copy = {.host.follow = true};
    struct buddyfs_options opening = {.writable = true};
    cli_init(&cli, &command, argc, argv);
    for (int key; (key = cli_next(&cli));) {
        if (key == KEY_OWNER)
            cli_overrides_set_owner(&copy.overrides, &cli);
        else if (key == 'm')
            copy.change = mode_change_parse(&cli, cli.value);
        else if (key == 'z')
            codec_to_options(cli_compression(&cli, cli.value), &opening);
        else if (key == 'P')
            copy.host.follow = false;
    }
    cli_expect(&cli, 3, INT_MAX);
    cli_overrides_start(&copy.overrides, &cli);
    copy.sources = cli.operands + 1;
    copy.to = cli.operands[cli.operand_count - 1];
    cli.operands[cli.operand_count - 1] = NULL;
    stat(cli.operands[0], &copy.host.hidden[0]);

    for (char **source = copy.sources; *source; source++) {
        if (strcmp(*source, "-") != 0 && lstat(*source, &(struct stat){0}) != 0)
            return cli_error(*source, "cannot read: %s", strerror(errno));
    }
    struct spool spool;
    int status = 0;
    if (copy.sources[0] && !copy.sources[1] && is_stream(&copy, copy.sources[0]))
        status = open_stream(&copy, cli.operands[0], &spool);
    if (status == 0)
        status = image_open(&copy.image, &cli, opening);
    cli_progress_start(&copy.progress, CLI_PROGRESS_BYTES, cli.quiet);
    if (status == 0)
        status = run_without_signals(&copy);
    if (copy.stream)
        spool_close(copy.stream);
    return status;
}
