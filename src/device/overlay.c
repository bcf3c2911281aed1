/* A device that shows one device, and sends all changes to another, at the same offsets. */
#include "base/blockset.h"
#include "device/device.h"

#include <pthread.h>
#include <stdlib.h>

#define GRAIN DISCARD_GRAIN

struct overlay {
    struct device device;
    struct device *lower, *upper;
    uint64_t lower_grains; /* all others are the upper device's from the start */
    pthread_mutex_t lock;
    struct blockset changed; /* grains */
};

static bool is_upper(const struct overlay *overlay, uint64_t grain)
{
    return grain >= overlay->lower_grains || blockset_has(&overlay->changed, grain);
}

/* The device that has the first of these bytes, and how many of them it has. */
static struct device *locate(struct overlay *overlay, struct run bytes, size_t *count)
{
    uint64_t grain = bytes.start / GRAIN;
    pthread_mutex_lock(&overlay->lock);
    bool upper = is_upper(overlay, grain++);
    while (grain * GRAIN < run_end(bytes) && is_upper(overlay, grain) == upper)
        grain++;
    pthread_mutex_unlock(&overlay->lock);
    *count = (size_t)min64(bytes.count, grain * GRAIN - bytes.start);
    return upper ? overlay->upper : overlay->lower;
}

static int overlay_read(struct device *device, uint64_t offset, void *data, size_t size)
{
    int rc = 0;
    for (size_t done = 0, part; rc == 0 && done < size; done += part) {
        struct run rest = {offset + done, size - done};
        struct device *side = locate((struct overlay *)device, rest, &part);
        rc = device_read(side, rest.start, (char *)data + done, part);
    }
    return rc;
}

/* Keeps the rest of a grain in which a write starts or ends. */
static int copy_up(struct overlay *overlay, uint64_t edge)
{
    uint8_t bytes[GRAIN];
    uint64_t grain = edge / GRAIN;
    if (edge % GRAIN == 0 || is_upper(overlay, grain))
        return 0;
    int rc = device_read(overlay->lower, grain * GRAIN, bytes, GRAIN);
    if (rc == 0)
        rc = device_write(overlay->upper, grain * GRAIN, bytes, GRAIN);
    return rc < 0 ? rc : blockset_add(&overlay->changed, (struct run){grain, 1});
}

static int overlay_write(struct device *device, uint64_t offset, const void *data, size_t size)
{
    struct overlay *overlay = (struct overlay *)device;
    pthread_mutex_lock(&overlay->lock);
    int rc = copy_up(overlay, offset);
    if (rc == 0)
        rc = copy_up(overlay, offset + size);
    pthread_mutex_unlock(&overlay->lock);
    if (rc < 0 || (rc = device_write(overlay->upper, offset, data, size)) < 0)
        return rc;
    uint64_t first = offset / GRAIN, end = min64((offset + size) / GRAIN, overlay->lower_grains);
    pthread_mutex_lock(&overlay->lock);
    rc = blockset_add(&overlay->changed, (struct run){first, excess(end, first)});
    pthread_mutex_unlock(&overlay->lock);
    return rc;
}

/* Which grains have changed is known in memory only, so nothing could be made to last. */
static int overlay_flush(struct device *device)
{
    (void)device;
    return 0;
}

static int overlay_resize(struct device *device, uint64_t from, uint64_t to)
{
    struct device *upper = ((struct overlay *)device)->upper;
    int rc = device_resize(upper, from, to);
    device->size = upper->size;
    return rc;
}

static void overlay_close(struct device *device)
{
    struct overlay *overlay = (struct overlay *)device;
    device_close(overlay->upper);
    blockset_clear(&overlay->changed);
    pthread_mutex_destroy(&overlay->lock);
    free(overlay);
}

/* The lower device's bytes may still show, so this promises no zeros. */
static int overlay_discard(struct device *device, uint64_t offset, uint64_t size)
{
    int rc = device_discard(((struct overlay *)device)->upper, offset, size);
    return rc < 0 ? rc : 0;
}

static struct supply overlay_supply(struct device *device)
{
    return device_supply(((struct overlay *)device)->upper);
}

static int overlay_reserve(struct device *device, uint64_t offset, uint64_t size)
{
    return device_reserve(((struct overlay *)device)->upper, offset, size);
}

static bool overlay_is_open_ended(struct device *device, uint64_t size)
{
    (void)device;
    (void)size;
    return true;
}

int device_open_overlay(struct device *lower, struct device *upper, struct device **device)
{
    static const struct device_ops ops = {
        .read = overlay_read,
        .write = overlay_write,
        .flush = overlay_flush,
        .resize = overlay_resize,
        .close = overlay_close,
        .discard = overlay_discard,
        .supply = overlay_supply,
        .reserve = overlay_reserve,
        .is_open_ended = overlay_is_open_ended,
    };
    struct overlay *overlay = malloc(sizeof *overlay);
    if (!overlay)
        return -ENOMEM;
    *overlay = (struct overlay){{&ops, upper->size},
                                lower,
                                upper,
                                divide_up(upper->size, GRAIN),
                                PTHREAD_MUTEX_INITIALIZER};
    upper->sharers++;
    *device = &overlay->device;
    return 0;
}
