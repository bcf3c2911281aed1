/* A device in sparse memory. Like a file, it accepts writes past its end. */
#include "base/arith.h"
#include "base/bytes.h"
#include "base/table.h"
#include "device/device.h"

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#define PAGE (16 * KIB)

struct memory {
    struct device device;
    pthread_mutex_t lock;
    struct table pages; /* by page_key() */
};

static uint64_t page_key(uint64_t offset)
{
    return offset / PAGE + 1;
}

static int memory_read(struct device *device, uint64_t offset, void *data, size_t size)
{
    struct memory *memory = (struct memory *)device;
    pthread_mutex_lock(&memory->lock);
    for (size_t done = 0, part; done < size; done += part, offset += part) {
        const char *page = table_get(&memory->pages, page_key(offset));
        part = min64(size - done, PAGE - offset % PAGE);
        if (page)
            memcpy((char *)data + done, page + offset % PAGE, part);
        else
            memset((char *)data + done, 0, part);
    }
    pthread_mutex_unlock(&memory->lock);
    return 0;
}

/* Zeros need no page, so a volume that is aged with them can be larger than memory. */
static int write_in_page(struct memory *memory, uint64_t offset, const char *data, size_t size)
{
    char *page = table_get(&memory->pages, page_key(offset));
    if (!page && bytes_are_zero(data, size))
        return 0;
    if (!page) {
        struct table_entry *entry = table_add(&memory->pages, page_key(offset));
        if (!entry || !(page = entry->pointer = calloc(1, PAGE)))
            return -ENOMEM;
    }
    memcpy(page + offset % PAGE, data, size);
    return 0;
}

static int memory_write(struct device *device, uint64_t offset, const void *data, size_t size)
{
    struct memory *memory = (struct memory *)device;
    int rc = 0;
    pthread_mutex_lock(&memory->lock);
    for (size_t done = 0, part; rc == 0 && done < size; done += part, offset += part) {
        part = min64(size - done, PAGE - offset % PAGE);
        rc = write_in_page(memory, offset, (const char *)data + done, part);
    }
    pthread_mutex_unlock(&memory->lock);
    return rc;
}

static int memory_flush(struct device *device)
{
    (void)device;
    return 0;
}

static int memory_resize(struct device *device, uint64_t from, uint64_t to)
{
    if (to > device->size || from == device->size)
        device->size = to;
    return 0;
}

static void memory_close(struct device *device)
{
    struct memory *memory = (struct memory *)device;
    table_clear_and_free(&memory->pages);
    pthread_mutex_destroy(&memory->lock);
    free(memory);
}

int device_open_memory(uint64_t size, struct device **device)
{
    static const struct device_ops ops = {memory_read, memory_write, memory_flush, memory_resize,
                                          memory_close};
    struct memory *memory = calloc(1, sizeof *memory);
    if (!memory)
        return -ENOMEM;
    memory->device = (struct device){&ops, size};
    pthread_mutex_init(&memory->lock, NULL);
    *device = &memory->device;
    return 0;
}
