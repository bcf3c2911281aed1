/*
 * Reads or writes one file in equal pieces. fio would do, but takes longer to start than some of
 * these steps take to run.
 */
#include "base/io.h"
#include "base/random.h"

#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct job {
    bool writing, scattered;
    int (*sync_each)(int fd);
    bool sync_last;
    uint64_t piece, count;
};

static int transfer(int fd, const struct job *job, uint64_t *bytes)
{
    struct random random = {1};
    uint64_t places = (uint64_t)lseek(fd, 0, SEEK_END) / job->piece;
    if (job->scattered ? !places : !job->writing && places < job->count)
        return -ENODATA;
    for (size_t i = 0; i < job->piece / sizeof *bytes; i++)
        bytes[i] = random_next(&random);
    if (job->scattered)
        posix_fadvise(fd, 0, 0, POSIX_FADV_RANDOM);
    int rc = 0;
    for (uint64_t i = 0; rc == 0 && i < job->count; i++) {
        uint64_t offset = job->piece * (job->scattered ? random_below(&random, places) : i);
        bytes[0] = i;
        rc = job->writing ? io_write(fd, offset, bytes, job->piece)
                          : io_read(fd, offset, bytes, job->piece);
        if (rc == 0 && job->sync_each && job->sync_each(fd) < 0)
            rc = -errno;
    }
    return rc == 0 && job->sync_last && fsync(fd) < 0 ? -errno : rc;
}

static bool parse_word(const char *word, struct job *job)
{
    if (strcmp(word, "write") == 0)
        job->writing = true;
    else if (strcmp(word, "random") == 0)
        job->scattered = true;
    else if (strcmp(word, "fsync-each") == 0)
        job->sync_each = fsync;
    else if (strcmp(word, "fdatasync-each") == 0)
        job->sync_each = fdatasync;
    else if (strcmp(word, "fsync") == 0)
        job->sync_last = true;
    else
        return strcmp(word, "read") == 0;
    return true;
}

int main(int argc, char **argv)
{
    struct job job = {0};
    bool understood = argc > 4 && (job.count = strtoull(argv[2], NULL, 10)) &&
                      (job.piece = 1024 * strtoull(argv[3], NULL, 10));
    for (int i = 4; understood && i < argc; i++)
        understood = parse_word(argv[i], &job);
    if (!understood) {
        fputs("usage: bench-transfer FILE COUNT KIB read|write [random] "
              "[fsync|fsync-each|fdatasync-each]\n",
              stderr);
        return 2;
    }
    uint64_t *bytes = aligned_alloc(1024, job.piece);
    int fd = open(argv[1], job.writing ? O_WRONLY | O_CREAT : O_RDONLY, 0666);
    int rc = fd < 0 || !bytes ? -errno : transfer(fd, &job, bytes);
    if (rc < 0)
        fprintf(stderr, "bench-transfer: %s: %s\n", argv[1], strerror(-rc));
    free(bytes);
    return rc < 0;
}
