/* buddyfs_receive(): opens or makes the volume that a stream is applied to. */
#include "fs/versions/receive.h"
#include "tools/handle.h"
#include "transfer/host/temp_file.h"
#include "transfer/volume/notice.h"

#include <buddyfs/tools.h>

#include <stdio.h>
#include <unistd.h>

#define FIRST_SIZE (2 * MIB)
#define FIRST_BLOCKS 128

struct job {
    struct reception reception;
    const char *name; /* of the image; NULL for a caller's device */
    struct buddyfs_options options;
    struct buddyfs_error *error;
};

static int receive_at(struct job *job, const char *path)
{
    const struct buddyfs_monitor *monitor = job->reception.tracker.monitor;
    struct buddyfs *fs;
    int rc = handle_open_writer(path, job->options, &fs, job->error);
    if (rc < 0)
        return rc;
    notice_recovery(fs, job->name, monitor);
    if ((rc = receive_into(&job->reception, fs, job->error)) == 0)
        return notice_close(fs, false, job->name, monitor, job->error);
    (void)notice_close(fs, rc == -ENOSPC, job->name, monitor, NULL);
    return rc;
}

static int fill(struct job *job, struct temp_file *temp)
{
    const struct stream_head *head = job->reception.head;
    struct buddyfs_format format = {
        .size = max64(FIRST_SIZE, (uint64_t)FIRST_BLOCKS * head->block_size),
        .block_size = head->block_size,
        .label = head->label,
    };
    char unnamed[32];
    snprintf(unnamed, sizeof unnamed, "/proc/self/fd/%d", temp->fd);
    const char *path = temp->temporary ? temp->temporary : unnamed;
    int rc = buddyfs_format(path, 0, &format, job->error);
    if (rc < 0 || (rc = receive_at(job, path)) < 0)
        return rc;
    rc = access(job->name, F_OK) == 0 ? -EEXIST : temp_file_publish(temp);
    return rc < 0 ? error_system(job->error, rc, "cannot create") : 0;
}

/* The image gets its name only once it is complete. */
static int receive_as_new(struct job *job)
{
    const char *base = job->reception.head->base_name;
    if (*base)
        return error_set(job->error, -ENOENT,
                         "it does not exist, and the stream holds only the changes since '%.64s'; "
                         "send that snapshot first",
                         base);
    if (job->options.offset)
        return error_set(job->error, -ENOENT,
                         "it does not exist, and a volume behind an offset cannot grow; make it "
                         "with mkbuddyfs first");
    struct temp_file temp;
    int rc = temp_file_start(&temp, job->name, job->reception.tracker.monitor);
    rc = rc < 0 ? error_system(job->error, rc, "cannot create") : fill(job, &temp);
    temp_file_close(&temp);
    return rc;
}

int buddyfs_receive(const char *path, const struct buddyfs_options *options,
                    const struct buddyfs_stream *stream, const struct buddyfs_monitor *monitor,
                    char name[BUDDYFS_NAME_MAX + 1], struct buddyfs_error *error)
{
    struct job job = {{.tracker = {monitor, "Receiving"}},
                      options && options->device ? NULL : path,
                      options ? *options : (struct buddyfs_options){0},
                      error};
    struct stream_io io = {.read = stream->read, .arg = stream->arg};
    int rc = stream_check(stream, stream->read, error);
    if (rc == 0 && (rc = receive_begin(&job.reception, io, error)) == 0) {
        bool is_new = job.name && access(path, F_OK) != 0 && errno == ENOENT;
        rc = is_new ? receive_as_new(&job) : receive_at(&job, path);
    }
    if (rc == 0 && name)
        snprintf(name, BUDDYFS_NAME_MAX + 1, "%s", job.reception.head->name);
    receive_end(&job.reception);
    return rc;
}
