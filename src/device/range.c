/* Zeroes, searches and fills ranges, and passes over their holes. */
#include "device/range.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/falloc.h>
#include <stdbool.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/arith.h"
#include "base/bytes.h"
#include "base/io.h"

#define PIECE (128 * KIB) /* also enough to hold a superblock at either end of a volume */

static uint64_t range_end(struct range range)
{
    return range.start + range.length;
}

/* The first part of a range that is no hole. Its length is 0 if there is none. */
static struct range first_data(struct range range)
{
    off_t data = lseek(range.fd, (off_t)range.start, SEEK_DATA);
    if (data < 0 && errno != ENXIO)
        return range;
    uint64_t start = data < 0 ? range_end(range) : min64((uint64_t)data, range_end(range));
    uint64_t hole = (uint64_t)lseek(range.fd, (off_t)start, SEEK_HOLE);
    return (struct range){range.fd, start, excess(min64(hole, range_end(range)), start)};
}

static struct range range_after(struct range range, struct range part)
{
    return (struct range){range.fd, range_end(part), range_end(range) - range_end(part)};
}

/* Calls `visit` for each piece that is no hole, until it returns other than 0. */
static int each_piece(struct range range, int (*visit)(struct range piece, void *buffer, void *arg),
                      void *arg)
{
    void *buffer = calloc(1, PIECE);
    int result = buffer ? 0 : -ENOMEM;
    for (struct range data; !result && (data = first_data(range)).length > 0;) {
        range = range_after(range, data);
        while (!result && data.length > 0) {
            struct range piece = {data.fd, data.start, min64(data.length, PIECE)};
            result = visit(piece, buffer, arg);
            data = range_after(data, piece);
        }
    }
    free(buffer);
    return result;
}

static int write_zeros(struct range piece, void *zeros, void *arg)
{
    (void)arg;
    return io_write(piece.fd, piece.start, zeros, piece.length);
}

int range_zero(struct range range)
{
    static const int ways[] = {FALLOC_FL_PUNCH_HOLE, FALLOC_FL_ZERO_RANGE};
    for (size_t i = 0; i < sizeof ways / sizeof *ways; i++) {
        int mode = ways[i] | FALLOC_FL_KEEP_SIZE;
        if (fallocate(range.fd, mode, (off_t)range.start, (off_t)range.length) == 0)
            return 0;
    }
    return each_piece(range, write_zeros, NULL);
}

static int find_data(struct range piece, void *buffer, void *arg)
{
    (void)arg;
    int error = io_read(piece.fd, piece.start, buffer, piece.length);
    return error ? error : !bytes_are_zero(buffer, piece.length);
}

int range_holds_data(struct range range)
{
    return each_piece(range, find_data, NULL);
}

static int reserve_piece(struct range piece, void *buffer, void *arg)
{
    const struct range *to = arg;
    off_t start = (off_t)(to->start + piece.start);
    (void)buffer;
    if (fallocate(to->fd, FALLOC_FL_KEEP_SIZE, start, (off_t)piece.length) == 0)
        return 0;
    return errno == EOPNOTSUPP ? 0 : -errno;
}

struct copy {
    struct range to;
    uint64_t done; /* in the volume */
};

static int zero_until(struct copy *copy, uint64_t end)
{
    return range_zero((struct range){copy->to.fd, copy->to.start + copy->done, end - copy->done});
}

static int copy_piece(struct range piece, void *buffer, void *arg)
{
    struct copy *copy = arg;
    int error = piece.start > copy->done ? zero_until(copy, piece.start) : 0;
    if (!error)
        error = io_read(piece.fd, piece.start, buffer, piece.length);
    copy->done = range_end(piece);
    return error ? error
                 : io_write(copy->to.fd, copy->to.start + piece.start, buffer, piece.length);
}

static int copy_part(struct range to, int from, uint64_t start, uint64_t end)
{
    struct copy copy = {to, start};
    int error = each_piece((struct range){from, start, end - start}, copy_piece, &copy);
    return error ? error : zero_until(&copy, end);
}

static int flush(int fd)
{
    return fsync(fd) == 0 ? 0 : -errno;
}

/* A write, unlike ftruncate(2), cannot undo the work of a build of another partition. */
static int extend(struct range range)
{
    struct stat status;
    if (fstat(range.fd, &status) != 0)
        return -errno;
    bool is_short = (uint64_t)status.st_size < range_end(range);
    return is_short ? io_write(range.fd, range_end(range) - 1, "", 1) : 0;
}

/*
 * Space is reserved before anything changes. The ends hold the superblocks: the old ones go first
 * and the new ones come last, so that a mix of both volumes never passes for either.
 */
int range_install(struct range to, int from)
{
    uint64_t head = min64(PIECE, to.length), tail = max64(head, excess(to.length, PIECE));
    int error = each_piece((struct range){from, 0, to.length}, reserve_piece, &to);
    error = error ? error : extend(to);
    error = error ? error : range_zero((struct range){to.fd, to.start, head});
    error = error ? error : range_zero((struct range){to.fd, to.start + tail, to.length - tail});
    error = error ? error : flush(to.fd);
    error = error ? error : copy_part(to, from, head, tail);
    error = error ? error : copy_part(to, from, min64(512, head), head);
    error = error ? error : flush(to.fd);
    error = error ? error : copy_part(to, from, tail, to.length);
    error = error ? error : flush(to.fd);
    error = error ? error : copy_part(to, from, 0, min64(512, head));
    return error ? error : flush(to.fd);
}
