/* Packs entries and content into a batch, and unpacks them into an importer. */
#include "transfer/volume/batch.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/bytes.h"

#define ITEMS_MAX 1024
#define TEXT_MAX (256 * KIB)
#define ABSENT SIZE_MAX

/* Its strings are positions in the batch's text, which can move. */
struct packed_entry {
    struct buddyfs_stat stat;
    size_t depth, path, name, target, link, xattrs, xattrs_length;
    bool has_content;
};

struct batch_item {
    bool is_entry;
    union {
        struct packed_entry entry;
        struct build_piece piece;
    };
};

bool batch_is_full(const struct batch *batch, size_t size)
{
    return batch->list.count >= ITEMS_MAX || batch->text.length >= TEXT_MAX ||
           size > BATCH_DATA - batch->used;
}

static size_t pack_string(struct batch *batch, const char *string)
{
    if (!string)
        return ABSENT;
    size_t position = batch->text.length;
    buffer_add(&batch->text, string, strlen(string) + 1);
    return position;
}

static const char *unpack_string(const struct batch *batch, size_t position)
{
    return position == ABSENT ? NULL : batch->text.data + position;
}

int batch_add_entry(struct batch *batch, struct source *source)
{
    const struct file_entry *entry = &source->entry;
    struct batch_item item = {.is_entry = true};
    struct packed_entry *packed = &item.entry;
    packed->stat = entry->stat;
    packed->depth = entry->depth;
    packed->has_content = entry->has_content;
    packed->path = pack_string(batch, entry->path);
    packed->name = packed->path + (size_t)(entry->name - entry->path);
    packed->target = pack_string(batch, entry->target);
    packed->link = pack_string(batch, entry->link);
    packed->xattrs = batch->text.length;
    packed->xattrs_length = entry->xattrs.length;
    buffer_add(&batch->text, entry->xattrs.data, entry->xattrs.length);
    if (batch->text.failed || ARRAY_ADD(&batch->list, item) != 0)
        return source_fail(source, OUT_OF_MEMORY);
    return 0;
}

static struct file_entry unpack_entry(const struct batch *batch, const struct packed_entry *packed)
{
    return (struct file_entry){
        .path = unpack_string(batch, packed->path),
        .name = unpack_string(batch, packed->name),
        .depth = packed->depth,
        .stat = packed->stat,
        .target = unpack_string(batch, packed->target),
        .link = unpack_string(batch, packed->link),
        .has_content = packed->has_content,
        .xattrs = {batch->text.data + packed->xattrs, packed->xattrs_length},
    };
}

int batch_add_content(struct batch *batch, struct source *source, uint64_t offset, size_t size,
                      size_t grain)
{
    if (!batch->data && !(batch->data = malloc(BATCH_DATA)))
        return source_fail(source, OUT_OF_MEMORY);
    char *data = batch->data + batch->used;
    if (source_read(source, offset, data, size) < 0)
        return -1;
    for (size_t at = 0, length; (length = bytes_next_run(data, size, grain, &at)); at += length) {
        struct build_piece piece = {
            .offset = offset + at,
            .length = length,
            .data = data + at,
            .following = source->entry.stat.size - (offset + at + length),
        };
        if (ARRAY_ADD(&batch->list, (struct batch_item){.piece = piece}) != 0)
            return source_fail(source, OUT_OF_MEMORY);
        batch->used = (size_t)(data - batch->data) + at + length;
    }
    return 0;
}

int batch_list_samples(const struct batch *batch, sample_list *samples)
{
    int error = 0;
    for (size_t i = 0; i < batch->list.count && !error; i++) {
        const struct batch_item *item = &batch->list.items[i];
        if (!item->is_entry)
            error =
                ARRAY_ADD(samples, (struct training_text){item->piece.data, item->piece.length});
    }
    return error;
}

int batch_compress(struct batch *batch, struct compressor *compressor,
                   struct dictionary *dictionary)
{
    if (!batch->packed && !(batch->packed = malloc(BATCH_DATA)))
        return -ENOMEM;
    char *out = batch->packed;
    for (size_t i = 0; i < batch->list.count; i++) {
        struct build_piece *piece = &batch->list.items[i].piece;
        if (batch->list.items[i].is_entry)
            continue;
        bool whole_file = piece->offset == 0 && piece->following == 0;
        piece->packed =
            chunk_compress(compressor, dictionary, piece->data, piece->length, whole_file, out);
        out += piece->packed.size;
    }
    return 0;
}

int batch_build(struct batch *batch, struct importer *importer, struct buffer *path)
{
    const char *last = NULL;
    int error = 0;
    for (size_t i = 0; i < batch->list.count && !error; i++) {
        const struct batch_item *item = &batch->list.items[i];
        if (item->is_entry) {
            struct file_entry entry = unpack_entry(batch, &item->entry);
            last = entry.path;
            error = importer_add(importer, &entry);
        } else {
            error = importer_store(importer, &item->piece);
        }
    }
    if (last)
        buffer_set(path, last, strlen(last));
    batch->list.count = batch->used = 0;
    buffer_cut(&batch->text, 0);
    return error;
}

void batch_free(struct batch *batch)
{
    free(batch->list.items);
    free(batch->data);
    free(batch->packed);
    buffer_free(&batch->text);
}
