/* Reads archives with libarchive, in the C locale so that names stay bytes, to their very end. */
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
#include "transfer/archive/oversize.h"
#include "transfer/archive/pax.h"
#include "transfer/archive/stream.h"
#include "transfer/archive/ustar.h"

#define NESTING_MAX 4
#define PIPE_SIZE (1 << 20)
#define CPIO_CRC_MAGIC "070702"
#define CPIO_SUM_START 102 /* in its header */
#define CPIO_SUM_DIGITS 8

struct reader {
    struct source source;
    int fd;
    struct stream *stream;
    struct archive *archive; /* NULL between two */
    uint64_t start;          /* its position in the stream */
    bool found_any;
    bool must_end; /* one block of zeros ends a tar only if nothing else follows */
    struct buffer headers, slim_headers;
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

static bool is_tar(const struct reader *reader)
{
    return (archive_format(reader->archive) & ARCHIVE_FORMAT_BASE_MASK) == ARCHIVE_FORMAT_TAR;
}

/* From one archive to the next */

static void close_archive(struct reader *reader, uint64_t end)
{
    archive_read_free(reader->archive);
    reader->archive = NULL;
    stream_rewind(reader->stream, end);
}

/* `prefix` is NULL, or stands for bytes that were read already. */
static bool open_archive(struct reader *reader, const struct buffer *prefix)
{
    reader->start = stream_tell(reader->stream) - (prefix ? prefix->length : 0);
    reader->archive = archive_read_new();
    if (!reader->archive) {
        source_fail(&reader->source, OUT_OF_MEMORY);
        reader->stream->failed = true;
        return false;
    }
    archive_read_support_format_tar(reader->archive);
    archive_read_support_format_cpio(reader->archive);
    if (stream_feed(reader->stream, reader->archive, prefix) == ARCHIVE_OK)
        return reader->found_any = true;
    close_archive(reader, reader->start);
    return false;
}

/* Like tar, this lets other data follow the end. It reads on so that checksums are verified. */
static int skip_other_data(struct reader *reader)
{
    struct stream *stream = reader->stream;
    if (!reader->found_any)
        return source_fail(&reader->source, "is not a tar or cpio archive, or is truncated");
    source_warn(&reader->source, "what follows the end of the archive is ignored");
    do {
        stream->next = stream->end;
        if (stream_skip_zeros(stream) < 0)
            return -1;
    } while (stream->next < stream->end);
    return 0;
}

/* Opens the next archive, whatever padding and compression come first. */
static enum source_event find_archive(struct reader *reader)
{
    for (bool only_zeros = false;;) {
        struct stream *stream = reader->stream, *decoder;
        int64_t zeros = stream_skip_zeros(stream);
        if (zeros < 0)
            return SOURCE_FAILED;
        if (stream->next == stream->end) {
            only_zeros |= zeros >= USTAR_BLOCK; /* a tar of no entries */
            reader->must_end = false;
            if (!stream->parent && !reader->found_any && !only_zeros)
                return source_fail(&reader->source, "is empty; did the command that made it fail?");
            if (!stream->parent)
                return SOURCE_END;
            reader->stream = stream_close(stream);
        } else if (reader->must_end) {
            return source_fail(&reader->source, "the archive is damaged (a header is all zeros)");
        } else if (open_archive(reader, NULL)) {
            reader->pax.global = (struct pax_values){0};
            return SOURCE_ENTRY;
        } else if (stream->depth < NESTING_MAX && (decoder = stream_open_decoder(stream))) {
            reader->stream = decoder;
        } else if (stream->failed || skip_other_data(reader) < 0) {
            return SOURCE_FAILED;
        }
    }
}

#define NO_END_MARK "the archive has no end mark, so its last entries may be missing"

/* libarchive does not say how a tar ended. */
static enum source_event end_archive(struct reader *reader)
{
    const struct buffer *headers = &reader->headers;
    if (is_tar(reader)) {
        if (headers->length < USTAR_BLOCK ||
            !bytes_are_zero(headers->data + headers->length - USTAR_BLOCK, USTAR_BLOCK))
            source_warn(&reader->source, NO_END_MARK);
        reader->must_end = headers->length == USTAR_BLOCK;
    }
    close_archive(reader, position(reader));
    return SOURCE_END;
}

/* Whether a tar stops inside the first block of its end mark. */
static bool is_cut_in_end_mark(const struct reader *reader)
{
    const struct stream *stream = reader->stream;
    uint64_t left = stream_tell(stream) - position(reader);
    return is_tar(reader) && stream->ran_dry && reader->headers.length == 0 && left < USTAR_BLOCK &&
           bytes_are_zero(stream->buffer + stream->end - left, left);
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
    entry->has_content = S_ISREG(entry->stat.mode) && !(entry->link && is_tar(reader));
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
static void expect_sum(struct reader *reader)
{
    const struct buffer *header = &reader->headers;
    char digits[CPIO_SUM_DIGITS + 1] = "";
    reader->has_sum = !is_tar(reader) && header->length >= CPIO_SUM_START + CPIO_SUM_DIGITS &&
                      memcmp(header->data, CPIO_CRC_MAGIC, strlen(CPIO_CRC_MAGIC)) == 0;
    if (reader->has_sum)
        memcpy(digits, header->data + CPIO_SUM_START, CPIO_SUM_DIGITS);
    reader->sum_left = (uint32_t)strtoul(digits, NULL, 16);
}

static int describe(struct reader *reader, struct archive_entry *member)
{
    struct source *source = &reader->source;
    source->entry.path = archive_entry_pathname(member);
    source->entry.stat = read_stat(member);
    const struct buffer none = {0};
    if (pax_read(&reader->pax, is_tar(reader) ? &reader->headers : &none, source) < 0)
        return -1;
    read_names(reader, member);
    reader->block_start = reader->block_end = 0;
    expect_sum(reader);
    return check_entry(source, member) < 0 ? -1 : pax_add_attributes(&reader->pax, member, source);
}

/* The warnings to expect are about names that are not ASCII, and ACLs. We read both ourselves. */
static bool is_read(struct archive *archive, int result)
{
    const char *message = result == ARCHIVE_WARN ? archive_error_string(archive) : NULL;
    return result == ARCHIVE_OK ||
           (message && (strstr(message, "convert") || strstr(message, "SCHILY.acl")));
}

static enum source_event read_oversized_header(struct reader *reader)
{
    struct archive_entry *member;
    close_archive(reader, position(reader));
    if (oversize_trim(reader->stream, &reader->headers, &reader->slim_headers) < 0)
        return SOURCE_FAILED;
    if (!open_archive(reader, &reader->slim_headers))
        return reader->stream->failed ? -1 : source_fail(&reader->source, "a header is damaged");
    if (!is_read(reader->archive, archive_read_next_header(reader->archive, &member)))
        return stream_blame(reader->stream, reader->archive);
    return describe(reader, member) < 0 ? SOURCE_FAILED : SOURCE_ENTRY;
}

static enum source_event read_header(struct reader *reader)
{
    struct archive_entry *member;
    stream_tape_start(reader->stream, position(reader), &reader->headers);
    int result = archive_read_next_header(reader->archive, &member);
    stream_tape_stop(reader->stream, position(reader));
    if (reader->stream->failed)
        return SOURCE_FAILED;
    if (result != ARCHIVE_OK && oversize_found(&reader->headers))
        return read_oversized_header(reader);
    if (is_read(reader->archive, result))
        return describe(reader, member) < 0 ? SOURCE_FAILED : SOURCE_ENTRY;
    if (result == ARCHIVE_EOF || is_cut_in_end_mark(reader))
        return end_archive(reader);
    return stream_blame(reader->stream, reader->archive);
}

static enum source_event reader_next(struct source *source)
{
    struct reader *reader = (struct reader *)source;
    if (reader->archive && archive_read_data_skip(reader->archive) != ARCHIVE_OK)
        return stream_blame(reader->stream, reader->archive);
    buffer_cut(&source->entry.xattrs, 0);
    source->entry = (struct file_entry){.depth = 1, .xattrs = source->entry.xattrs};
    for (;;) {
        enum source_event event = reader->archive ? SOURCE_ENTRY : find_archive(reader);
        if (event != SOURCE_ENTRY || (event = read_header(reader)) != SOURCE_END)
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
    while (reader->stream)
        reader->stream = stream_close(reader->stream);
    close(reader->fd);
    buffer_free(&reader->headers);
    buffer_free(&reader->slim_headers);
    pax_free(&reader->pax);
    free(reader);
}

struct source *archive_reader_open(struct stream_input input, const char *label)
{
    static const struct source_ops ops = {reader_next, reader_seek, reader_read, reader_close};
    fcntl(input.fd, F_SETPIPE_SZ, PIPE_SIZE);
    struct reader *reader = calloc(1, sizeof *reader);
    if (!reader)
        return NULL;
    reader->source = (struct source){.ops = &ops, .label = label};
    reader->fd = input.fd;
    reader->stream = stream_open(input, &reader->source);
    if (reader->stream)
        return &reader->source;
    free(reader);
    return NULL;
}
