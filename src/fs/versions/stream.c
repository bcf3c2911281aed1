/* One description of each record serves for both writing and reading. */
#include "fs/versions/stream.h"

#include "base/error.h"
#include "base/little.h"
#include "base/timestamp.h"
#include "format/checksum.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

struct opening {
    char magic[sizeof STREAM_MAGIC - 1];
    le32 version;
};

struct stream {
    struct stream_io io;
    bool reading;
    bool overrun;      /* the record did not fit the frame, or made no sense */
    uint64_t position; /* bytes that have gone out or come in */
    uint64_t checksum; /* of the last frame, which is the next one's seed */
    size_t at, size;   /* in the frame's records */
    struct stream_head head;
    char text[BUDDYFS_SYMLINK_MAX + 1];
    uint8_t frame[sizeof(le32) + STREAM_FRAME_MAX + sizeof(le64)];
};

struct stream *stream_create(struct stream_io io)
{
    struct stream *stream = calloc(1, sizeof *stream);
    if (stream)
        stream->io = io;
    return stream;
}

void stream_destroy(struct stream *stream)
{
    free(stream);
}

/* Values */

/* The frame's next bytes, or NULL. */
static uint8_t *take(struct stream *stream, uint64_t size)
{
    stream->overrun |= size > stream->size - stream->at;
    if (stream->overrun)
        return NULL;
    stream->at += size;
    return stream->frame + sizeof(le32) + stream->at - size;
}

static void code_fixed(struct stream *stream, void *value, size_t size)
{
    uint8_t *place = take(stream, size);
    if (place)
        memcpy(stream->reading ? value : place, stream->reading ? place : value, size);
}

static void code_number(struct stream *stream, uint64_t *value)
{
    uint64_t rest = *value, found = 0;
    uint8_t byte = 0x80;
    for (unsigned shift = 0; byte & 0x80 && !stream->overrun; shift += 7, rest >>= 7) {
        byte = (uint8_t)((rest & 0x7f) | (rest > 0x7f ? 0x80 : 0));
        code_fixed(stream, &byte, 1);
        stream->overrun |= shift == 63 && byte > 1;
        found |= (uint64_t)(byte & 0x7f) << shift;
    }
    if (stream->reading)
        *value = found;
}

static void code_small(struct stream *stream, uint32_t *value)
{
    uint64_t wide = *value;
    code_number(stream, &wide);
    stream->overrun |= wide > UINT32_MAX;
    *value = (uint32_t)wide;
}

static void code_time(struct stream *stream, struct buddyfs_time *time)
{
    uint64_t seconds = (uint64_t)time->seconds;
    code_number(stream, &seconds);
    code_small(stream, &time->nanoseconds);
    time->seconds = (int64_t)seconds;
    stream->overrun |= !time_valid(*time);
}

static void code_bytes(struct stream *stream, const void **data, uint64_t *length)
{
    code_number(stream, length);
    uint8_t *place = take(stream, *length);
    if (stream->reading)
        *data = place;
    else if (place && *length)
        memcpy(place, *data, *length);
}

/* Writes `text`, or reads into `room`. */
static void code_text(struct stream *stream, const char *text, char *room, size_t most)
{
    const void *data = text;
    uint64_t length = stream->reading ? 0 : strlen(text);
    code_bytes(stream, &data, &length);
    if (!stream->reading || (stream->overrun |= !data || length > most || memchr(data, 0, length)))
        return;
    memcpy(room, data, length);
    room[length] = '\0';
}

/* Records */

static void code_record_text(struct stream *stream, struct record *record, size_t most)
{
    code_text(stream, record->text, stream->text, most);
    if (stream->reading)
        record->text = stream->text;
}

static void code_head(struct stream *stream, struct stream_head *head)
{
    code_fixed(stream, head->id, sizeof head->id);
    code_text(stream, head->name, head->name, BUDDYFS_NAME_MAX);
    code_time(stream, &head->made);
    code_text(stream, head->base_name, head->base_name, BUDDYFS_NAME_MAX);
    if (*head->base_name)
        code_fixed(stream, head->base_id, sizeof head->base_id);
    code_small(stream, &head->block_size);
    code_text(stream, head->label, head->label, BUDDYFS_LABEL_MAX);
}

static void code_attributes(struct stream *stream, struct record *record)
{
    struct buddyfs_stat *stat = &record->stat;
    struct buddyfs_time *times[] = {&stat->atime, &stat->mtime, &stat->ctime, &stat->btime};
    code_small(stream, &record->fields);
    stream->overrun |= record->fields >= 2 * RECORD_HAS_TARGET;
    if (record->fields & BUDDYFS_SET_MODE)
        code_small(stream, &stat->mode);
    if (record->fields & BUDDYFS_SET_UID)
        code_small(stream, &stat->uid);
    if (record->fields & BUDDYFS_SET_GID)
        code_small(stream, &stat->gid);
    if (record->fields & BUDDYFS_SET_SIZE)
        code_number(stream, &stat->size);
    for (unsigned i = 0; i < 4; i++)
        if (record->fields & (unsigned)BUDDYFS_SET_ATIME << i)
            code_time(stream, times[i]);
    if (record->fields & RECORD_HAS_DEVICE) {
        code_small(stream, &stat->major);
        code_small(stream, &stat->minor);
    }
    if (record->fields & RECORD_HAS_TARGET)
        code_record_text(stream, record, BUDDYFS_SYMLINK_MAX);
}

static void code_record(struct stream *stream, struct record *record)
{
    uint32_t kind = record->kind;
    code_small(stream, &kind);
    if ((stream->overrun |= kind < RECORD_BEGIN || kind > RECORD_COPY))
        return;
    record->kind = kind;
    if (kind >= RECORD_DELETE && kind <= RECORD_LINK)
        code_number(stream, &record->ino);
    switch (record->kind) {
    case RECORD_BEGIN:
        code_head(stream, record->head);
        break;
    case RECORD_UNLINK:
    case RECORD_LINK:
        code_number(stream, &record->dir);
        code_record_text(stream, record, BUDDYFS_NAME_MAX);
        break;
    case RECORD_CREATE:
    case RECORD_CHANGE:
        code_attributes(stream, record);
        break;
    case RECORD_WRITE:
        code_number(stream, &record->offset);
        code_bytes(stream, &record->data, &record->length);
        break;
    case RECORD_ZERO:
        code_number(stream, &record->offset);
        code_number(stream, &record->length);
        break;
    case RECORD_SET_XATTR:
        code_record_text(stream, record, BUDDYFS_NAME_MAX);
        code_bytes(stream, &record->data, &record->length);
        break;
    case RECORD_REMOVE_XATTR:
        code_record_text(stream, record, BUDDYFS_NAME_MAX);
        break;
    case RECORD_COMPRESS:
        code_small(stream, &record->compression);
        break;
    case RECORD_COPY:
        code_number(stream, &record->ino);
        code_number(stream, &record->source);
        break;
    case RECORD_CONTAINER:
        code_bytes(stream, &record->data, &record->length);
        break;
    case RECORD_DELETE:
    case RECORD_END:
        break;
    }
}

/* Writing */

static int write_all(struct stream *stream, const void *data, size_t size,
                     struct buddyfs_error *error)
{
    int rc = stream->io.write(stream->io.arg, data, size);
    stream->position += size;
    return rc < 0 ? error_system(error, rc, "cannot write the stream") : 0;
}

static int write_frame(struct stream *stream, struct buddyfs_error *error)
{
    struct opening opening = {.version = put32(STREAM_VERSION)};
    size_t size = sizeof(le32) + stream->at;
    memcpy(opening.magic, STREAM_MAGIC, sizeof opening.magic);
    int rc = stream->position ? 0 : write_all(stream, &opening, sizeof opening, error);
    *(le32 *)stream->frame = put32((uint32_t)stream->at);
    stream->checksum = checksum64(stream->frame, size, stream->checksum);
    *(le64 *)(stream->frame + size) = put64(stream->checksum);
    stream->at = 0;
    return rc < 0 ? rc : write_all(stream, stream->frame, size + sizeof(le64), error);
}

static bool fits_frame(struct stream *stream, struct record record)
{
    size_t start = stream->at;
    stream->size = STREAM_FRAME_MAX;
    stream->overrun = false;
    code_record(stream, &record);
    if (stream->overrun)
        stream->at = start;
    return !stream->overrun;
}

int stream_put(struct stream *stream, const struct record *record, struct buddyfs_error *error)
{
    int rc = 0;
    if (!fits_frame(stream, *record) && (rc = write_frame(stream, error)) == 0 &&
        !fits_frame(stream, *record))
        return error_system(error, -EINVAL, NULL);
    /* The head goes at once, so that a receiver can refuse it before any work is done. */
    bool ends_frame = record->kind == RECORD_BEGIN || record->kind == RECORD_END;
    return rc == 0 && ends_frame ? write_frame(stream, error) : rc;
}

/* Reading */

/* Returns how much there was. */
static ssize_t read_some(struct stream *stream, void *data, size_t size,
                         struct buddyfs_error *error)
{
    size_t done = 0;
    for (ssize_t got = 1; got && done < size; done += (size_t)got)
        if ((got = stream->io.read(stream->io.arg, (char *)data + done, size - done)) < 0)
            return error_system(error, (int)got, "cannot read the stream");
    stream->position += done;
    return (ssize_t)done;
}

static int read_all(struct stream *stream, void *data, size_t size, struct buddyfs_error *error)
{
    ssize_t got = read_some(stream, data, size, error);
    if (got < 0 || (size_t)got == size)
        return got < 0 ? (int)got : 0;
    return error_set(error, -EBADMSG, "the stream is cut short after %" PRIu64 " bytes",
                     stream->position);
}

static int read_opening(struct stream *stream, struct buddyfs_error *error)
{
    struct opening opening;
    ssize_t got = read_some(stream, opening.magic, sizeof opening.magic, error);
    if (got <= 0)
        return got < 0 ? (int)got : error_set(error, -EBADMSG, "the stream is empty");
    if (memcmp(opening.magic, STREAM_MAGIC, (size_t)got) != 0)
        return error_set(error, -EBADMSG,
                         "the input is no stream from 'buddyfs send'; if it is compressed, "
                         "expand it first");
    int rc = read_all(stream, &opening.version, sizeof opening.version, error);
    if (rc < 0 || get32(opening.version) == STREAM_VERSION)
        return rc;
    return error_set(error, -EPROTONOSUPPORT,
                     "the stream has version %" PRIu32 ", which needs a newer BuddyFS",
                     get32(opening.version));
}

static int read_frame(struct stream *stream, struct buddyfs_error *error)
{
    uint64_t start = stream->position;
    int rc = read_all(stream, stream->frame, sizeof(le32), error);
    size_t size = get32(*(le32 *)stream->frame);
    if (rc == 0 && size && size <= STREAM_FRAME_MAX &&
        (rc = read_all(stream, stream->frame + sizeof(le32), size + sizeof(le64), error)) == 0) {
        stream->checksum = checksum64(stream->frame, sizeof(le32) + size, stream->checksum);
        stream->at = 0;
        stream->size = size;
        if (stream->checksum == get64(*(le64 *)(stream->frame + sizeof(le32) + size)))
            return 0;
    }
    return rc < 0 ? rc
                  : error_set(error, -EBADMSG, "the stream is damaged after byte %" PRIu64, start);
}

static int expect_end(struct stream *stream, struct buddyfs_error *error)
{
    char more;
    ssize_t got = stream->at < stream->size ? 1 : read_some(stream, &more, 1, error);
    if (got <= 0)
        return (int)got;
    return error_set(error, -EBADMSG, "more follows the stream's end; receive one at a time");
}

int stream_get(struct stream *stream, struct record *record, struct buddyfs_error *error)
{
    bool is_first = !stream->reading;
    struct stream_head other = {0};
    stream->reading = true;
    int rc = is_first ? read_opening(stream, error) : 0;
    if (rc < 0 || (stream->at == stream->size && (rc = read_frame(stream, error)) < 0))
        return rc;
    *record = (struct record){.head = is_first ? &stream->head : &other};
    code_record(stream, record);
    record->head = &stream->head;
    if (stream->overrun || is_first != (record->kind == RECORD_BEGIN))
        return error_set(error, -EBADMSG, "the stream has a malformed record before byte %" PRIu64,
                         stream->position);
    return record->kind == RECORD_END ? expect_end(stream, error) : 0;
}
