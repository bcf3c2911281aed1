#include "server/recording.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "cli/output/output.h"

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

int recording_start(struct server *server)
{
    const struct settings *settings = &server->settings;
    if (!*settings->record)
        return EXIT_SUCCESS;
    struct recorder_options options = {settings->record, device_descriptor(server->device),
                                       settings->anonymize, report_stop, server};
    int error = recorder_open(&options, server->fs, &server->recorder);
    return error ? cli_error(settings->record, "cannot record: %s", explain(error)) : EXIT_SUCCESS;
}
