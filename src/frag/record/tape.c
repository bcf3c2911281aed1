/* Collects lines in memory, and appends them to the file in batches. */
#include "frag/record/tape.h"

#include "base/arith.h"
#include "base/io.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#define FIRST_LINE "# Recorded by mount.buddyfs. Replay it with: buddyfs age --trace FILE\n"
#define BATCH (64 << 10)
#define STAT_BLOCK 512

struct last_line {
    char text[48];
};

static struct last_line last_line(uint64_t state)
{
    struct last_line line;
    snprintf(line.text, sizeof line.text, "# Unmounted in state %016" PRIx64 "\n", state);
    return line;
}

static bool holds(int file, uint64_t offset, const char *line)
{
    char found[sizeof FIRST_LINE];
    return io_read(file, offset, found, strlen(line)) == 0 &&
           memcmp(found, line, strlen(line)) == 0;
}

/* A pipe is opened only to write, so that the end of its reader is noticed. */
static int open_file(struct tape *tape, const char *path)
{
    struct stat status;
    bool is_special = stat(path, &status) == 0 && !S_ISREG(status.st_mode);
    int access = is_special ? O_WRONLY : O_RDWR | O_CREAT | O_APPEND;
    tape->file = open(path, access | O_NOCTTY | O_CLOEXEC, 0666);
    if (tape->file < 0 || fstat(tape->file, &status) < 0)
        return -errno;
    tape->length = is_special ? 0 : (uint64_t)status.st_size;
    if (tape->length && !holds(tape->file, 0, FIRST_LINE))
        return -EEXIST;
    bool is_taken = !is_special && flock(tape->file, LOCK_EX | LOCK_NB) < 0 && errno == EWOULDBLOCK;
    return is_taken ? -EBUSY : 0;
}

static int start_anew(struct tape *tape, const char *path)
{
    char old[PATH_MAX + sizeof ".old"];
    snprintf(old, sizeof old, "%s.old", path);
    if (rename(path, old) < 0)
        return -errno;
    close(tape->file);
    return open_file(tape, path);
}

int tape_open(struct tape *tape, const char *path, int image, uint64_t state)
{
    *tape = (struct tape){.file = -1, .image = image};
    tape->lines = open_memstream(&tape->bytes, &tape->size);
    int error = tape->lines ? open_file(tape, path) : -ENOMEM;
    struct last_line last = last_line(state);
    if (!error && tape->length) {
        if (holds(tape->file, excess(tape->length, strlen(last.text)), last.text))
            return 1;
        error = start_anew(tape, path);
    }
    if (!error)
        fputs(FIRST_LINE, tape->lines);
    return error;
}

/* A sparse image that finds its host full turns read-only. The trace must not be the cause. */
static bool would_crowd_image(const struct tape *tape)
{
    struct stat trace, image;
    struct statvfs host;
    if (fstat(tape->file, &trace) || fstat(tape->image, &image) || trace.st_dev != image.st_dev ||
        !S_ISREG(trace.st_mode) || fstatvfs(tape->file, &host) || host.f_blocks == 0)
        return false;
    uint64_t holes = excess((uint64_t)image.st_size, (uint64_t)image.st_blocks * STAT_BLOCK);
    return (uint64_t)host.f_bavail * host.f_frsize < tape->size + min64(holes, TAPE_RESERVE);
}

int tape_flush(struct tape *tape)
{
    if (fflush(tape->lines) || ferror(tape->lines))
        return -ENOMEM;
    if (tape->size && would_crowd_image(tape))
        return -ENOSPC;
    for (size_t done = 0; done < tape->size;) {
        ssize_t written = write(tape->file, tape->bytes + done, tape->size - done);
        if (written < 0 && errno != EINTR) {
            int error = -errno;
            /* Half a line could read as another operation. A pipe cannot be cut. */
            return ftruncate(tape->file, (off_t)tape->length) && errno != EINVAL ? -errno : error;
        }
        done += written > 0 ? (size_t)written : 0;
    }
    tape->length += tape->size;
    rewind(tape->lines);
    tape->size = 0;
    return 0;
}

int tape_add(struct tape *tape, const struct op *op)
{
    op_print(tape->lines, op);
    return ftell(tape->lines) < BATCH ? 0 : tape_flush(tape);
}

int tape_finish(struct tape *tape, uint64_t state)
{
    fputs(last_line(state).text, tape->lines);
    return tape_flush(tape);
}

void tape_close(struct tape *tape)
{
    if (tape->lines)
        fclose(tape->lines);
    if (tape->file >= 0)
        close(tape->file);
    free(tape->bytes);
}
