#include "layer.h"

#include "base/arith.h"
#include "heap.h"

#include <errno.h>

#define PAGE (4 * KIB)
#define PAGES_PER_SHELF 512
#define SHELVES 1024
#define SHELF_BYTES (PAGES_PER_SHELF * PAGE)

struct layer {
    struct device device;
    struct device *base;
    uint64_t base_end; /* the base shows through up to here */
    uint8_t **shelves[SHELVES];
};

static const uint8_t zeros[PAGE];

static uint8_t *page_at(const struct layer *layer, uint64_t offset)
{
    uint8_t **shelf = offset / SHELF_BYTES < SHELVES ? layer->shelves[offset / SHELF_BYTES] : NULL;
    return shelf ? shelf[offset / PAGE % PAGES_PER_SHELF] : NULL;
}

static int read_base(const struct layer *layer, uint64_t offset, uint8_t *data, size_t size)
{
    size_t shown = min64(size, excess(layer->base_end, offset));
    memset(data + shown, 0, size - shown);
    return shown ? device_read(layer->base, offset, data, shown) : 0;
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

static int write_within_page(struct layer *layer, uint64_t offset, const void *data, size_t size)
{
    uint64_t start = align_down(offset, PAGE);
    uint8_t *page = page_at(layer, offset);
    int rc = 0;
    if (!page && start >= layer->base_end && memcmp(data, zeros, size) == 0)
        return 0;
    if (!page) {
        uint8_t ***shelf = &layer->shelves[offset / SHELF_BYTES];
        if (!*shelf)
            *shelf = heap_zeros(PAGES_PER_SHELF * sizeof **shelf);
        page = (*shelf)[offset / PAGE % PAGES_PER_SHELF] = heap_resize(NULL, PAGE, 1);
        rc = size < PAGE ? read_base(layer, start, page, PAGE) : 0;
    }
    memcpy(page + (offset - start), data, size);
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
        if (page)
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
            free(layer->shelves[shelf][page]);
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

struct device *layer_open(struct device *base)
{
    struct layer *layer = (struct layer *)layer_open_blank(base->size);
    layer->base = base;
    layer->base_end = base->size;
    return &layer->device;
}
