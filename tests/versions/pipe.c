#include "pipe.h"

#include "fixture.h"
#include "fs/blocks/catalog.h"
#include "fs/versions/receive.h"
#include "fs/versions/send.h"
#include "fs/volume/open_snapshot.h"

#define READ_MAX 5000 /* as short as those of a real pipe can be */

static int write_pipe(void *arg, const void *data, size_t size)
{
    uint8_t *room = ARRAY_EXTEND(&((struct pipe *)arg)->bytes, size);
    if (room)
        memcpy(room, data, size);
    return room ? 0 : -ENOMEM;
}

static ssize_t read_pipe(void *arg, void *data, size_t size)
{
    struct pipe *pipe = arg;
    size = min64(min64(size, READ_MAX), pipe->bytes.count - pipe->taken);
    if (size)
        memcpy(data, pipe->bytes.items + pipe->taken, size);
    pipe->taken += size;
    return (ssize_t)size;
}

struct stream_io pipe_io(struct pipe *pipe)
{
    return (struct stream_io){write_pipe, read_pipe, pipe};
}

struct buddyfs *open_version(struct buddyfs *fs, const char *name)
{
    struct snapshot snapshot;
    struct buddyfs *version = NULL;
    if (name) {
        assert_ok(catalog_lookup(fs, name, &snapshot));
        assert_ok(snapshot_open_root(fs, &snapshot, &version));
    }
    return version;
}

struct pipe pipe_send(struct buddyfs *fs, const char *from, const char *name)
{
    struct versions versions = {open_version(fs, from), open_version(fs, name)};
    struct snapshot base, snapshot;
    struct pipe pipe = {0};
    assert_ok(from ? catalog_lookup(fs, from, &base) : 0);
    assert_ok(catalog_lookup(fs, name, &snapshot));
    assert_ok(send_snapshot(&versions, from ? &base : NULL, &snapshot, pipe_io(&pipe), NULL));
    fs_close_root(versions.old);
    fs_close_root(versions.new);
    return pipe;
}

int pipe_receive(struct pipe *pipe, struct device *device, struct buddyfs_error *error)
{
    struct reception reception = {0};
    struct buddyfs *fs;
    pipe->taken = 0;
    int rc = receive_begin(&reception, pipe_io(pipe), error);
    if (rc == 0) {
        assert_ok(volume_open(device, &(struct buddyfs_options){.writable = true}, &fs, NULL));
        rc = receive_into(&reception, fs, error);
        assert_ok(buddyfs_close(fs));
    }
    receive_end(&reception);
    return rc;
}
