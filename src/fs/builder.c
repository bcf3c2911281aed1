#include "fs/builder.h"

#include "disk/arith.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

static int spill_read(struct device *device, uint64_t offset, void *data, size_t size)
{
    const struct spill *spill = (struct spill *)device;
    size_t within = min64(size, excess(spill->limit, offset));
    int rc = within ? device_read(spill->target, offset, data, within) : 0;
    if (rc < 0 || within == size)
        return rc;
    if (spill->overflow)
        return device_read(spill->overflow, offset + within, (char *)data + within, size - within);
    return -ENOSPC;
}

static int spill_write(struct device *device, uint64_t offset, const void *data, size_t size)
{
    const struct spill *spill = (struct spill *)device;
    size_t within = min64(size, excess(spill->limit, offset));
    int rc = within ? device_write(spill->target, offset, data, within) : 0;
    if (rc < 0 || within == size || !spill->overflow)
        return rc;
    return device_write(spill->overflow, offset + within, (const char *)data + within,
                        size - within);
}

int builder_create(struct device *target, uint64_t limit, struct builder **builder)
{
    /* A build flushes, resizes and closes its target itself. */
    static const struct device_ops ops = {spill_read, spill_write};
    struct builder *created = malloc(sizeof *created);
    if (!created)
        return -ENOMEM;
    struct spill spill = {{&ops}, target, NULL, limit};
    *created = (struct builder){target, .nodes = spill, .data = spill};
    *builder = created;
    return device_open_memory(0, &created->nodes.overflow);
}

void builder_destroy(struct builder *builder)
{
    if (builder)
        device_close(builder->nodes.overflow);
    free(builder);
}
