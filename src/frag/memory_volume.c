#include "frag/memory_volume.h"

static int reopen(void *arg, struct buddyfs **fs)
{
    struct memory_volume *memory = arg;
    int error = buddyfs_close(*fs);
    *fs = NULL;
    return error ? error : volume_open(memory->device, &memory->options, fs, NULL);
}

int memory_volume_open(struct memory_volume *memory, const struct buddyfs_format *format,
                       struct buddyfs_error *why)
{
    struct volume_tuning tuning = {.reproducible = true, .dedup = memory->dedup};
    memory->options.writable = true;
    memory->volume = (struct target_volume){NULL, reopen, memory};
    int error = device_open_memory(format->size, &memory->device);
    if (!error)
        error = volume_format(memory->device, format, &tuning, why);
    return error ? error : volume_open(memory->device, &memory->options, &memory->volume.fs, why);
}

void memory_volume_close(struct memory_volume *memory)
{
    if (memory->volume.fs)
        volume_abandon(memory->volume.fs);
    device_close(memory->device);
}
