/*
 * Reads archives to their very end. libarchive reads a whole cpio archive, but a tar one entry at a
 * time, since it cannot take back what it has read ahead, and pax.c must see the headers first.
 */
#include "transfer/archive/reader.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/arith.h"
#include "base/bytes.h"
#include "base/libc.h"
#include "transfer/archive/pax.h"
#include "transfer/archive/stream.h"
#include "transfer/archive/ustar.h"

#define NESTING_MAX 4
#define END_MARK ((size_t)2 * USTAR_BLOCK)
#define PIPE_SIZE (1 << 20)
#define CPIO_CRC_MAGIC "070702"
#define CPIO_SUM_START 102 /* in its header */
#define CPIO_SUM_DIGITS 8

struct reader {
    struct source source;
    int fd;
    struct stream *stream;
    struct archive *archive; /* may be NULL */
    uint64_t start;          /* its position in the stream */
    bool found_any, in_tar;
    bool is_layer, has_digest;
    struct pax pax;

    /* The last block of content that libarchive gave. */
    const char *block;
    uint64_t block_start, block_end;

    bool has_sum;
    uint32_t sum_left; /* what the bytes to come must add up to */
};

static uint64_t position(const struct reader *reader)
{
    return reader->start + (uint64_t)archive_filter_bytes(reader->archive, 0);
}

/* From one archive to the next */

static void close_archive(struct reader *reader, uint64_t end)
{
    archive_read_free(reader->archive);
    reader->archive = NULL;
    stream_rewind(reader->stream, end);
}

/* Fails unless the stream is at that format. Naming one by its code would link in all of them. */
static bool open_archive(struct reader *reader, int (*support_format)(struct archive *))
{
    reader->start = stream_tell(reader->stream) - reader->pax.rest.length;
    reader->archive = archive_read_new();
    if (!reader->archive) {
        source_fail(&reader->source, OUT_OF_MEMORY);
        reader->stream->failed = true;
        return false;
    }
    support_format(reader->archive);
    if (stream_feed(reader->stream, reader->archive, &reader->pax.rest) == ARCHIVE_OK)
        return reader->found_any = true;
    close_archive(reader, reader->start);
    return false;
}

static bool begin_archive(struct reader *reader)
{
    pax_free(&reader->pax);
    reader->pax = (struct pax){0};
    if ((reader->in_tar = open_archive(reader, archive_read_support_format_tar)))
        close_archive(reader, reader->start);
    return reader->in_tar || open_archive(reader, archive_read_support_format_cpio);
}

/* Like tar, this lets other data follow the end. It reads on so that checksums are verified. */
static int skip_other_data(struct reader *reader)
{
    if (!reader->found_any)
        return source_fail(&reader->source, "is not a tar or cpio archive, or is truncated");
    source_warn(&reader->source, "what follows the end of the archive is ignored");
    return stream_drain(reader->stream);
}

/* Opens the next archive, whatever padding and compression come first. */
static enum source_event find_archive(struct reader *reader)
{
    for (bool may_be_empty = reader->has_digest;;) {
        struct stream *stream = reader->stream, *decoder;
        int64_t zeros = stream_skip_zeros(stream);
        if (zeros < 0)
            return SOURCE_FAILED;
        if (stream->next == stream->end) {
            may_be_empty |= zeros >= USTAR_BLOCK; /* a tar of no entries */
            if (!stream->parent && !reader->found_any && !may_be_empty)
                return source_fail(&reader->source, "is empty; did the command that made it fail?");
            if (!stream->parent)
                return SOURCE_END;
            reader->stream = stream_close(stream);
        } else if (begin_archive(reader)) {
            return SOURCE_ENTRY;
        } else if (stream->depth < NESTING_MAX && (decoder = stream_open_decoder(stream))) {
            reader->stream = decoder;
        } else if (stream->failed || skip_other_data(reader) < 0) {
            return SOURCE_FAILED;
        }
    }
}

/* A tar is at a block of zeros, or at as much of one as is `left`. */
static enum source_event end_tar(struct reader *reader, size_t left)
{
    struct stream *stream = reader->stream;
    reader->in_tar = false;
    if (reader->pax.announces_entry && left < USTAR_BLOCK)
        return source_fail(&reader->source, STREAM_TRUNCATED);
    if (reader->pax.announces_entry ||
        !bytes_are_zero(stream->buffer + stream->next, min64(left, END_MARK)))
        return source_fail(&reader->source, STREAM_DAMAGED, "a header is all zeros");
    if (reader->has_digest) /* which shows that it is whole; runtimes read no second tar */
        return stream_drain(stream) < 0 ? SOURCE_FAILED : SOURCE_END;
    if (left < USTAR_BLOCK)
        source_warn(&reader->source,
                    "the archive has no end mark, so its last entries may be missing");
    return SOURCE_END;
}

/* Entries */

/* What follows the last ".." of a path, which is all of it if it has none. */
static const char *past_dot_dot(const char *path)
{
    const char *rest = path;
    for (const char *at = path; *at; at += strspn(at, "/")) {
        size_t length = strcspn(at, "/");
        if (length == 2 && at[0] == '.' && at[1] == '.')
            rest = at + 2;
        at += length;
    }
    return rest;
}

static struct buddyfs_time make_time(time_t seconds, long nanoseconds)
{
    return (struct buddyfs_time){seconds, (uint32_t)nanoseconds};
}

static struct buddyfs_stat read_stat(struct archive_entry *member)
{
    struct buddyfs_stat stat = {
        .mode = archive_entry_mode(member),
        .uid = (uint32_t)archive_entry_uid(member),
        .gid = (uint32_t)archive_entry_gid(member),
        .mtime = make_time(archive_entry_mtime(member), archive_entry_mtime_nsec(member)),
    };
    stat.atime = stat.ctime = stat.btime = stat.mtime;
    if (S_ISREG(stat.mode))
        stat.size = (uint64_t)archive_entry_size(member);
    if (S_ISLNK(stat.mode))
        stat.mode |= ACCESSPERMS;
    if (S_ISCHR(stat.mode) || S_ISBLK(stat.mode)) {
        stat.major = (uint32_t)archive_entry_rdevmajor(member);
        stat.minor = (uint32_t)archive_entry_rdevminor(member);
    }
    return stat;
}

/* The extended header's text if it gave one, or else libarchive's. */
static const char *choose_text(const struct buffer *extended, const char *plain)
{
    return extended->length > 0 ? extended->data : plain ? plain : "";
}

static void read_names(struct reader *reader, struct archive_entry *member)
{
    struct file_entry *entry = &reader->source.entry;
    const char *hard_link = archive_entry_hardlink(member);
    entry->path = entry->name = choose_text(&reader->pax.path, archive_entry_pathname(member));
    if (hard_link && !S_ISDIR(entry->stat.mode))
        entry->link = past_dot_dot(choose_text(&reader->pax.link, hard_link));
    else if (S_ISLNK(entry->stat.mode))
        entry->target = choose_text(&reader->pax.link, archive_entry_symlink(member));
    entry->has_content = S_ISREG(entry->stat.mode) && !(entry->link && reader->in_tar);
}

static int check_entry(struct source *source, struct archive_entry *member)
{
    const struct file_entry *entry = &source->entry;
    if (past_dot_dot(entry->path) != entry->path)
        return source_fail(source, "a name with '..' could lead out of the image; "
                                   "make the archive from the tree's own root");
    if ((uint64_t)archive_entry_uid(member) >= UINT32_MAX ||
        (uint64_t)archive_entry_gid(member) >= UINT32_MAX)
        return source_fail(source, "its owner is out of range; ids have 32 bits");
    if (entry->stat.size > BUDDYFS_FILE_MAX)
        return source_fail(source, "is too large; a file can have 4 EiB");
    if (entry->target && !*entry->target)
        return source_fail(source, "is a symbolic link with no target");
    return 0;
}

/* libarchive skips the checksum of the crc format, which is the sum of a file's bytes. */
static void expect_sum(struct reader *reader, uint64_t start)
{
    const struct stream *stream = reader->stream;
    const unsigned char *header = stream->buffer + excess(start, stream->position);
    char digits[CPIO_SUM_DIGITS + 1] = "";
    reader->has_sum = !reader->in_tar && start >= stream->position &&
                      memcmp(header, CPIO_CRC_MAGIC, strlen(CPIO_CRC_MAGIC)) == 0;
    if (reader->has_sum)
        memcpy(digits, header + CPIO_SUM_START, CPIO_SUM_DIGITS);
    reader->sum_left = (uint32_t)strtoul(digits, NULL, 16);
}

static enum source_event read_header(struct reader *reader)
{
    struct source *source = &reader->source;
    struct archive_entry *member;
    uint64_t start = position(reader);
    int result = archive_read_next_header(reader->archive, &member);
    if (result == ARCHIVE_EOF && !reader->in_tar) {
        close_archive(reader, position(reader));
        return SOURCE_END;
    }
    if (result != ARCHIVE_OK)
        return stream_blame(reader->stream, reader->archive);
    source->entry.stat = read_stat(member);
    read_names(reader, member);
    reader->block_start = reader->block_end = 0;
    expect_sum(reader, start);
    if (check_entry(source, member) < 0 || pax_apply(&reader->pax, member, source) < 0)
        return SOURCE_FAILED;
    return SOURCE_ENTRY;
}

static enum source_event read_tar_headers(struct reader *reader)
{
    struct stream *stream = reader->stream;
    ssize_t left = pax_read(&reader->pax, stream) < 0 ? -1 : stream_available(stream, END_MARK);
    if (left < 0)
        return SOURCE_FAILED;
    if (bytes_are_zero(stream->buffer + stream->next, min64((size_t)left, USTAR_BLOCK)))
        return end_tar(reader, (size_t)left);
    if (left < USTAR_BLOCK)
        return source_fail(&reader->source, STREAM_TRUNCATED);
    if (open_archive(reader, archive_read_support_format_tar))
        return read_header(reader);
    return stream->failed ? SOURCE_FAILED
                          : source_fail(&reader->source, STREAM_DAMAGED, "a bad header");
}

/* "umoci insert" ends a layer with the last byte of its last file, and runtimes take that. */
static int finish_entry(struct reader *reader)
{
    bool is_whole = reader->block_end >= reader->source.entry.stat.size;
    bool is_skipped = archive_read_data_skip(reader->archive) == ARCHIVE_OK;
    if (!is_skipped && !(reader->in_tar && reader->is_layer && is_whole && reader->stream->ran_dry))
        return stream_blame(reader->stream, reader->archive);
    if (reader->in_tar)
        close_archive(reader, is_skipped ? position(reader) : stream_tell(reader->stream));
    return 0;
}

static enum source_event reader_next(struct source *source)
{
    struct reader *reader = (struct reader *)source;
    if (reader->archive && finish_entry(reader) < 0)
        return SOURCE_FAILED;
    buffer_cut(&source->entry.xattrs, 0);
    source->entry = (struct file_entry){.depth = 1, .xattrs = source->entry.xattrs};
    for (;;) {
        enum source_event event =
            reader->archive || reader->in_tar ? SOURCE_ENTRY : find_archive(reader);
        if (event != SOURCE_ENTRY)
            return event;
        if ((event = reader->in_tar ? read_tar_headers(reader) : read_header(reader)) != SOURCE_END)
            return event;
    }
}

/* Content */

static int check_sum(struct reader *reader)
{
    for (uint64_t i = 0; i < reader->block_end - reader->block_start; i++)
        reader->sum_left -= (unsigned char)reader->block[i];
    if (reader->block_end < reader->source.entry.stat.size || reader->sum_left == 0)
        return 0;
    return source_fail(&reader->source, STREAM_DAMAGED, "a file's checksum is wrong");
}

/* Makes the block one that ends after `offset`. After the last, it lies past any file's end. */
static int load_block(struct reader *reader, uint64_t offset)
{
    while (reader->block_end <= offset) {
        const void *block;
        size_t size;
        la_int64_t start;
        int result = archive_read_data_block(reader->archive, &block, &size, &start);
        if (result != ARCHIVE_OK && result != ARCHIVE_EOF)
            return stream_blame(reader->stream, reader->archive);
        if (result == ARCHIVE_OK && size > 0 && (uint64_t)start < reader->block_end)
            return source_fail(&reader->source, "its map of holes is damaged");
        if (result == ARCHIVE_EOF) {
            reader->block_start = reader->block_end = UINT64_MAX;
        } else if (size > 0) {
            reader->block = block;
            reader->block_start = (uint64_t)start;
            reader->block_end = (uint64_t)start + size;
            if (reader->has_sum && check_sum(reader) < 0)
                return -1;
        }
    }
    return 0;
}

static int reader_seek(struct source *source, uint64_t *offset)
{
    struct reader *reader = (struct reader *)source;
    if (load_block(reader, *offset) < 0)
        return -1;
    *offset = min64(max64(*offset, reader->block_start), source->entry.stat.size);
    return 0;
}

static int reader_read(struct source *source, uint64_t offset, void *data, size_t size)
{
    struct reader *reader = (struct reader *)source;
    for (uint64_t at = offset, length; at < offset + size; at += length) {
        if (load_block(reader, at) < 0)
            return -1;
        bool is_hole = at < reader->block_start;
        length = min64(offset + size, is_hole ? reader->block_start : reader->block_end) - at;
        char *to = (char *)data + (at - offset);
        if (is_hole)
            memset(to, 0, length);
        else
            memcpy(to, reader->block + (at - reader->block_start), length);
    }
    return 0;
}

static void reader_close(struct source *source)
{
    struct reader *reader = (struct reader *)source;
    archive_read_free(reader->archive);
    stream_close_all(reader->stream);
    close(reader->fd);
    pax_free(&reader->pax);
    free(reader);
}

struct source *archive_reader_open(struct stream_input input, const char *label, bool is_layer,
                                   const struct digest *diff_id)
{
    static const struct source_ops ops = {reader_next, reader_seek, reader_read, reader_close};
    fcntl(input.fd, F_SETPIPE_SZ, PIPE_SIZE);
    struct reader *reader = calloc(1, sizeof *reader);
    if (!reader)
        return NULL;
    reader->source = (struct source){.ops = &ops, .label = label};
    reader->fd = input.fd;
    reader->is_layer = is_layer;
    reader->has_digest = diff_id;
    reader->stream = (diff_id ? stream_open_unpacked : stream_open)(input, &reader->source);
    if (!reader->stream) {
        free(reader);
        return NULL;
    }
    if (diff_id)
        stream_expect(reader->stream, diff_id,
                      "does not match its digest in the configuration's diff_ids, so the layers "
                      "are damaged or out of order; copy or save the image again");
    return &reader->source;
}
