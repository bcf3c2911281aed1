#include "server/compressors.h"

#include <sys/syscall.h>
#include <unistd.h>

#include "base/arith.h"
#include "base/cores.h"
#include "fs/file/write_behind.h"

#define SLICE_NS 50000000

/*
 * Since Linux 6.12, a thread that wakes takes the core at once from one with a longer time slice.
 * So requests and their callers do not wait for compression, whose share of the cores stays.
 */
static void lengthen_slice(void)
{
    struct {
        uint32_t size, policy;
        uint64_t flags;
        int32_t nice;
        uint32_t priority;
        uint64_t runtime, deadline, period;
    } attributes;
    if (syscall(SYS_sched_getattr, 0, &attributes, sizeof attributes, 0) == 0) {
        attributes.runtime = SLICE_NS;
        syscall(SYS_sched_setattr, 0, &attributes, 0);
    }
}

static void *compress(void *fs)
{
    lengthen_slice();
    (void)volume_compress_behind(fs);
    return NULL;
}

void compressors_start(struct compressors *compressors, struct buddyfs *fs)
{
    uint64_t wanted = min64(cli_cores(), COMPRESSORS_MAX);
    compressors->fs = fs;
    while (compressors->count < wanted &&
           pthread_create(&compressors->threads[compressors->count], NULL, compress, fs) == 0)
        compressors->count++;
}

void compressors_stop(struct compressors *compressors)
{
    if (compressors->count)
        volume_stop_compressing(compressors->fs);
    while (compressors->count)
        pthread_join(compressors->threads[--compressors->count], NULL);
}
