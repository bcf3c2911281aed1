#include "server/compressors.h"

#include "base/arith.h"
#include "base/cores.h"
#include "fs/file/write_behind.h"

static void *compress(void *fs)
{
    (void)volume_compress_behind(fs);
    return NULL;
}

void compressors_start(struct compressors *compressors, struct buddyfs *fs)
{
    /* The thread that stores takes the last core. */
    uint64_t wanted = min64(cli_cores() - 1, COMPRESSORS_MAX);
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
