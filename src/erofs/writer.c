#include "erofs/writer.h"

#include "erofs/directory.h"
#include "erofs/encoded.h"

#include <sys/stat.h>

/* One inode on its way out. */
struct job {
    struct erofs_writer *writer;
    const struct erofs_file *file;
    const struct erofs_place *place;
    struct erofs_shape shape;
    struct erofs_stream *record;
};

struct erofs_writer erofs_writer_start(const struct erofs_plan *plan, struct device *device)
{
    struct erofs_writer writer = {plan, device, {device}, {device}};
    for (unsigned lane = 0; lane < EROFS_LANES; lane++)
        writer.packed[lane].device = device;
    return writer;
}

/* Linux's 32-bit form: the minor's low byte, 12 bits of major, and the rest of the minor. */
static uint32_t device_number(const struct erofs_attributes *is)
{
    return (is->minor & 0xff) | (is->major & 0xfff) << 8 | (is->minor >> 8) << 20;
}

static uint32_t where_of(const struct job *job)
{
    const struct erofs_file *file = job->file;
    if (S_ISCHR(file->is.mode) || S_ISBLK(file->is.mode))
        return device_number(&file->is);
    if (job->shape.layout == EROFS_CHUNKED)
        return job->shape.chunk_shift;
    if (job->shape.layout == EROFS_ENCODED)
        return erofs_encoded_blocks(file);
    if (job->shape.own_blocks || !file->spans.count)
        return job->place->own_start;
    return (uint32_t)(file->spans.items[0].address / EROFS_BLOCK);
}

static void put_inode(const struct job *job)
{
    static const uint8_t xattr_header[EROFS_XATTR_HEADER];
    const struct erofs_attributes *is = &job->file->is;
    const erofs_bytes *xattrs = &job->file->xattrs;
    struct disk_erofs_inode inode = {
        .format = put16((uint16_t)(job->shape.layout << 1 | EROFS_INODE_EXTENDED)),
        .xattr_words = put16((uint16_t)(xattrs->count ? xattrs->count / EROFS_XATTR_WORD + 1 : 0)),
        .mode = put16((uint16_t)is->mode),
        .size = put64(job->shape.size),
        .where = put32(where_of(job)),
        .ino = put32((uint32_t)is->ino),
        .uid = put32(is->uid),
        .gid = put32(is->gid),
        .mtime_seconds = put64((uint64_t)is->mtime.seconds),
        .mtime_nanoseconds = put32(is->mtime.nanoseconds),
        .nlink = put32(is->nlink),
    };
    erofs_stream_put(job->record, &inode, sizeof inode);
    if (!xattrs->count)
        return;
    erofs_stream_put(job->record, xattr_header, sizeof xattr_header);
    erofs_stream_put(job->record, xattrs->items, xattrs->count);
}

/* Sends a block of content to the inode's own blocks, or the last one to the record. */
static void put_block(const struct job *job, uint64_t index, const uint8_t *block)
{
    if (job->shape.layout == EROFS_INLINE && index == job->shape.size / EROFS_BLOCK)
        erofs_stream_put(job->record, block, job->shape.size % EROFS_BLOCK);
    else
        erofs_stream_put(&job->writer->content, block, EROFS_BLOCK);
}

static int put_directory(const struct job *job)
{
    const struct erofs_plan *plan = job->writer->plan;
    uint64_t index = 0;
    for (struct erofs_page page = {0}; erofs_directory_next(job->file, &page); index++) {
        uint8_t block[EROFS_BLOCK] = {0};
        for (size_t i = 0; i < page.count; i++) {
            const struct erofs_place *named =
                erofs_plan_find(plan, job->file->entries.items[page.first + i].ino);
            if (!named)
                return -EIO;
            erofs_directory_put(job->file, page, i, erofs_plan_nid(plan, named), block);
        }
        put_block(job, index, block);
    }
    return 0;
}

/* Copies the file's blocks from `at.start` to `at.end`, with zeros wherever it has no bytes. */
static int put_copies(const struct job *job, struct erofs_stretch at)
{
    const struct erofs_file *file = job->file;
    for (uint64_t index = at.start; index < at.end; index++) {
        uint8_t block[EROFS_BLOCK] = {0};
        uint64_t offset = index * EROFS_BLOCK;
        if (!index && file->head.count)
            memcpy(block, file->head.items, file->head.count);
        for (; at.span < file->spans.count; at.span++) {
            const struct erofs_span *span = &file->spans.items[at.span];
            size_t size = min64(EROFS_BLOCK, excess(span->offset + span->length, offset));
            if (!size)
                continue;
            uint64_t position = span->address + (offset - span->offset);
            int rc =
                span->offset > offset ? 0 : device_read(job->writer->device, position, block, size);
            if (rc < 0)
                return rc;
            break;
        }
        put_block(job, index, block);
    }
    return 0;
}

static int put_chunks(const struct job *job)
{
    unsigned shift = job->shape.chunk_shift;
    uint64_t own = job->place->own_start;
    int rc = 0;
    for (struct erofs_stretch at = {0}; rc == 0 && erofs_stretch_next(job->file, shift, &at);) {
        if (at.kind == EROFS_COPIED) {
            at.block = own;
            own += at.end - at.start;
            rc = put_copies(job, at);
        }
        for (uint64_t done = 0; done < at.end - at.start; done += (uint64_t)1 << shift) {
            le32 address = put32(at.kind == EROFS_ZEROS ? EROFS_HOLE : (uint32_t)(at.block + done));
            erofs_stream_put(job->record, &address, sizeof address);
        }
    }
    return rc;
}

static int put_encoded(const struct job *job)
{
    const struct erofs_file *file = job->file;
    erofs_encoded_put(file, erofs_record_base(file), job->place->own_start, job->record);
    if (job->shape.own_blocks) {
        uint8_t block[EROFS_BLOCK] = {0};
        put_block(job, 0, memcpy(block, file->head.items, file->head.count));
    }
    return 0;
}

static int put_content(const struct job *job)
{
    if (S_ISDIR(job->file->is.mode))
        return put_directory(job);
    if (job->shape.layout == EROFS_CHUNKED)
        return put_chunks(job);
    if (job->shape.layout == EROFS_ENCODED)
        return put_encoded(job);
    /* Of a file in adjacent blocks, only the last can be a copy. */
    uint64_t blocks = divide_up(job->shape.size, EROFS_BLOCK);
    bool has_copy = job->shape.layout == EROFS_INLINE || job->shape.own_blocks;
    return has_copy ? put_copies(job, (struct erofs_stretch){EROFS_COPIED, blocks - 1, blocks}) : 0;
}

int erofs_writer_add(struct erofs_writer *writer, const struct erofs_file *file)
{
    const struct erofs_plan *plan = writer->plan;
    if (writer->written == plan->places.count)
        return -EIO;
    const struct erofs_place *place = &plan->places.items[writer->written++];
    struct job job = {writer, file, place, erofs_shape_choose(file),
                      erofs_plan_is_packed(plan, place) ? &writer->packed[place->lane]
                                                        : &writer->large};
    /* A device that reads differently the second time must not lead us past the plan's blocks. */
    if (place->ino != file->is.ino || place->record != job.shape.record ||
        place->own_blocks != job.shape.own_blocks)
        return -EIO;
    erofs_stream_seek(job.record, place->position);
    if (place->own_blocks)
        erofs_stream_seek(&writer->content, place->own_start * EROFS_BLOCK);
    put_inode(&job);
    int rc = put_content(&job);
    return rc < 0 ? rc : job.record->error ? job.record->error : writer->content.error;
}

int erofs_writer_end(struct erofs_writer *writer)
{
    int large = erofs_stream_end(&writer->large), content = erofs_stream_end(&writer->content);
    int rc = large ? large : content;
    for (unsigned lane = 0; lane < EROFS_LANES; lane++) {
        int packed = erofs_stream_end(&writer->packed[lane]);
        rc = rc ? rc : packed;
    }
    return rc;
}
