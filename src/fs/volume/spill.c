#include "fs/volume/spill.h"

#include "base/arith.h"
#include "fs/volume/twins.h"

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

int build_state_create(struct device *target, uint64_t limit, struct build_state **build)
{
    /* A build flushes, resizes and closes its target itself. */
    static const struct device_ops ops = {spill_read, spill_write};
    struct build_state *created = malloc(sizeof *created);
    if (!created)
        return -ENOMEM;
    struct spill spill = {{&ops}, target, NULL, limit};
    *created = (struct build_state){target, .nodes = spill, .data = spill};
    *build = created;
    return device_open_memory(0, &created->nodes.overflow);
}

void build_state_destroy(struct build_state *build)
{
    if (!build)
        return;
    device_close(build->nodes.overflow);
    twins_destroy(build->twins);
    free(build);
}
