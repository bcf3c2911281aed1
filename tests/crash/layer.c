#include "layer.h"

#include "base/arith.h"
#include "heap.h"

#include <errno.h>

#define PAGE (4 * KIB)
#define PAGES_PER_SHELF 512
#define SHELVES 1024
#define SHELF_BYTES (PAGES_PER_SHELF * PAGE)
#define STALE 0xee

struct layer {
    struct device device;
    struct device *base; /* NULL for stale bytes */
    uint64_t base_end;   /* the base shows through up to here */
    uint8_t **shelves[SHELVES];
};

static const uint8_t zeros[PAGE];

/* Stands for each page that has been overwritten with zeros. */
#define ZERO_PAGE ((uint8_t *)zeros)

static uint8_t *page_at(const struct layer *layer, uint64_t offset)
{
    uint8_t **shelf = offset / SHELF_BYTES < SHELVES ? layer->shelves[offset / SHELF_BYTES] : NULL;
    return shelf ? shelf[offset / PAGE % PAGES_PER_SHELF] : NULL;
}

static int read_base(const struct layer *layer, uint64_t offset, uint8_t *data, size_t size)
{
    size_t shown = min64(size, excess(layer->base_end, offset));
    memset(data + shown, 0, size - shown);
    if (!layer->base)
        memset(data, STALE, shown);
    return shown && layer->base ? device_read(layer->base, offset, data, shown) : 0;
}

static int layer_read(struct device *device, uint64_t offset, void *data, size_t size)
{
    const struct layer *layer = (struct layer *)device;
    int rc = 0;
    for (size_t done = 0, part; rc == 0 && done < size; done += part, offset += part) {
        const uint8_t *page = page_at(layer, offset);
        part = min64(size - done, PAGE - offset % PAGE);
        if (page)
            memcpy((uint8_t *)data + done, page + offset % PAGE, part);
        else
            rc = read_base(layer, offset, (uint8_t *)data + done, part);
    }
    return rc;
}

static void free_page(uint8_t *page)
{
    if (page && page != ZERO_PAGE)
        free(page);
}

static int write_within_page(struct layer *layer, uint64_t offset, const void *data, size_t size)
{
    uint64_t start = align_down(offset, PAGE);
    uint8_t ***shelf = &layer->shelves[offset / SHELF_BYTES];
    if (!*shelf)
        *shelf = heap_zeros(PAGES_PER_SHELF * sizeof **shelf);
    uint8_t **page = &(*shelf)[offset / PAGE % PAGES_PER_SHELF];
    int rc = 0;
    if (size == PAGE && (data == zeros || memcmp(data, zeros, PAGE) == 0)) {
        free_page(*page);
        *page = ZERO_PAGE;
        return 0;
    }
    if (!*page || *page == ZERO_PAGE) {
        uint8_t *own = heap_resize(NULL, PAGE, 1);
        rc = size < PAGE ? layer_read(&layer->device, start, own, PAGE) : 0;
        *page = own;
    }
    memcpy(*page + (offset - start), data, size);
    return rc;
}

static int layer_write(struct device *device, uint64_t offset, const void *data, size_t size)
{
    int rc = offset + size <= min64(device->size, SHELVES * SHELF_BYTES) ? 0 : -EFBIG;
    for (size_t done = 0, part; rc == 0 && done < size; done += part, offset += part) {
        part = min64(size - done, PAGE - offset % PAGE);
        rc = write_within_page((struct layer *)device, offset, (const uint8_t *)data + done, part);
    }
    return rc;
}

static int layer_flush(struct device *device)
{
    (void)device;
    return 0;
}

static int layer_resize(struct device *device, uint64_t from, uint64_t to)
{
    struct layer *layer = (struct layer *)device;
    if (to < device->size && from != device->size)
        return 0;
    layer->base_end = min64(layer->base_end, to);
    for (uint64_t at = to; at < device->size; at = align_up(at + 1, PAGE)) {
        uint8_t *page = page_at(layer, at);
        if (page && page != ZERO_PAGE)
            memset(page + at % PAGE, 0, PAGE - at % PAGE);
    }
    device->size = to;
    return 0;
}

static void layer_close(struct device *device)
{
    struct layer *layer = (struct layer *)device;
    for (size_t shelf = 0; shelf < SHELVES; shelf++) {
        for (size_t page = 0; layer->shelves[shelf] && page < PAGES_PER_SHELF; page++)
            free_page(layer->shelves[shelf][page]);
        if (layer->shelves[shelf])
            free(layer->shelves[shelf]);
    }
    free(layer);
}

struct device *layer_open_blank(uint64_t size)
{
    static const struct device_ops ops = {layer_read, layer_write, layer_flush, layer_resize,
                                          layer_close};
    struct layer *layer = heap_zeros(sizeof *layer);
    layer->device = (struct device){&ops, size};
    return &layer->device;
}

static int layer_discard(struct device *device, uint64_t offset, uint64_t size)
{
    int rc = 0;
    for (uint64_t end = offset + size, part; rc == 0 && offset < end; offset += part) {
        part = min64(end - offset, PAGE - offset % PAGE);
        rc = layer_write(device, offset, zeros, part);
    }
    return rc < 0 ? rc : DISCARDED_TO_ZEROS;
}

struct device *layer_open_used(uint64_t size)
{
    static const struct device_ops ops = {layer_read,   layer_write, layer_flush,
                                          layer_resize, layer_close, layer_discard};
    struct layer *layer = (struct layer *)layer_open_blank(size);
    layer->device.ops = &ops;
    layer->base_end = size;
    return &layer->device;
}

struct device *layer_open(struct device *base)
{
    struct layer *layer = (struct layer *)layer_open_blank(base->size);
    layer->base = base;
    layer->base_end = base->size;
    return &layer->device;
}
