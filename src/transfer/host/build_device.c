/* A volume is built from front to back, so most writes join one buffer. */
#include "transfer/host/build_device.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/arith.h"
#include "base/io.h"

#define GATHER_SIZE (512 * KIB)
#define GAP_MAX (64 * KIB) /* the unused end of a file's last block */

struct build_device {
    struct device device;
    struct build_device_config config;
    int error;

    uint64_t start; /* of the buffer; the device holds nothing from here on */
    size_t length;
    char gathered[];
};

static int note(struct build_device *output, int error)
{
    if (!output->error)
        output->error = error;
    return output->error;
}

static int put(struct build_device *output, uint64_t offset, const void *data, size_t size)
{
    struct build_device_config *config = &output->config;
    if (config->limit && offset + size > config->limit)
        return note(output, -ENOSPC);
    if (config->wipe)
        note(output, config->wipe(config->arg));
    config->wipe = NULL;
    return output->error ? output->error
                         : note(output, io_write(config->fd, config->base + offset, data, size));
}

static int drain(struct build_device *output)
{
    if (output->length == 0)
        return output->error;
    int error = put(output, output->start, output->gathered, output->length);
    if (!output->config.scratch)
        io_start_write_back(output->config.fd, output->config.base + output->start, output->length);
    output->start += output->length;
    output->length = 0;
    return error;
}

/* Takes as much of a write at or after the buffer's start as it can, and returns how much. */
static size_t gather(struct build_device *output, uint64_t offset, const char *data, size_t size)
{
    if (offset > output->start + output->length + GAP_MAX) {
        drain(output);
        output->start = offset;
    }
    size_t capacity = GATHER_SIZE - output->start % GATHER_SIZE;
    size_t at = min64(offset - output->start, capacity), taken = min64(size, capacity - at);
    memset(output->gathered + output->length, 0, excess(at, output->length));
    memcpy(output->gathered + at, data, taken);
    output->length = max64(output->length, at + taken);
    if (taken < size)
        drain(output);
    return taken;
}

static int build_device_write(struct device *device, uint64_t offset, const void *data, size_t size)
{
    struct build_device *output = (struct build_device *)device;
    size_t done = min64(size, excess(output->start, offset));
    if (done > 0)
        put(output, offset, data, done);
    while (done < size && !output->error)
        done += gather(output, offset + done, (const char *)data + done, size - done);
    return output->error;
}

static int build_device_read(struct device *device, uint64_t offset, void *data, size_t size)
{
    struct build_device *output = (struct build_device *)device;
    if (offset + size > output->start && drain(output))
        return output->error;
    if (output->config.wipe) {
        memset(data, 0, size);
        return 0;
    }
    return note(output, io_read(output->config.fd, output->config.base + offset, data, size));
}

static int build_device_flush(struct device *device)
{
    struct build_device *output = (struct build_device *)device;
    if (drain(output) == 0 && !output->config.scratch && fsync(output->config.fd) != 0)
        note(output, -errno);
    return output->error;
}

static int build_device_resize(struct device *device, uint64_t from, uint64_t to)
{
    struct build_device *output = (struct build_device *)device;
    (void)from;
    if (output->config.limit)
        return to > output->config.limit ? -ENOSPC : 0;
    if (drain(output) == 0 && ftruncate(output->config.fd, (off_t)to) != 0)
        note(output, -errno);
    device->size = to;
    return output->error;
}

static void build_device_close(struct device *device)
{

    free(device);
}

struct device *build_device_open(struct build_device_config config)
{
    static const struct device_ops ops = {build_device_read, build_device_write, build_device_flush,
                                          build_device_resize, build_device_close};
    struct build_device *output = malloc(sizeof *output + GATHER_SIZE);
    if (!output)
        return NULL;
    *output = (struct build_device){
        .device = {&ops, config.limit},
        .config = config,

    };
    return &output->device;
}

int build_device_error(const struct device *device)
{
    return ((const struct build_device *)device)->error;
}
