#include "server/recording.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "cli/output/output.h"
#include "fs/volume/volume.h"

static const char *explain(int error)
{
    switch (-error) {
    case EEXIST:
        return "it exists, and holds no recording; name another file";
    case EBUSY:
        return "another mount is recording to it; name another file";
    case ENOSPC:
        return "its disk is full, or has only the room that the image may need";
    case EIO:
        return "the image is damaged, or a disk has failed; run fsck.buddyfs";
    default:
        return strerror(-error);
    }
}

static void report_stop(void *server, int error)
{
    const char *path = ((const struct server *)server)->settings.record;
    server_log(server, "warning: recording has stopped, but the mount goes on: %s: %s", path,
               explain(error));
}

/* Opening to write and closing can both commit, so it takes a reader to tell. 0 if none can. */
static uint64_t resting_generation(const struct server *server)
{
    struct buddyfs *fs;
    struct buddyfs_info info;
    if (volume_open(server->device, &(struct buddyfs_options){0}, &fs, NULL) < 0)
        return 0;
    buddyfs_info(fs, &info);
    buddyfs_close(fs);
    return info.generation;
}

void recording_prepare(struct server *server)
{
    if (*server->settings.record)
        server->first_generation = resting_generation(server);
}

void recording_end(struct server *server, int error)
{
    if (server->recorder)
        recorder_close(server->recorder, error ? 0 : resting_generation(server));
}

int recording_start(struct server *server)
{
    const struct settings *settings = &server->settings;
    if (!*settings->record)
        return EXIT_SUCCESS;
    struct recorder_options options = {settings->record,
                                       device_descriptor(server->device),
                                       server->first_generation,
                                       settings->anonymize,
                                       report_stop,
                                       server};
    int error = recorder_open(&options, server->fs, &server->recorder);
    return error ? cli_error(settings->record, "cannot record: %s", explain(error)) : EXIT_SUCCESS;
}
