/* What the server does about failures: the log, turning read-only, and trying again. */
#include "server/server.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "cli/output/output.h"
#include "transfer/volume/notice.h"

void server_log(const struct server *server, const char *format, ...)
{
    char text[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    if (server->detached)
        host_log(&server->host, server->source, text);
    else
        cli_error(server->settings.image, "%s", text);
}

bool server_has_failed(struct server *server, int error)
{
    struct buddyfs_info info;
    buddyfs_info(server->fs, &info);
    bool failed = server->settings.volume.writable && !info.writable;
    if (failed && !atomic_exchange(&server->failed, true))
        server_log(server,
                   "cannot write: %s; the volume is now read-only and keeps its last commit; "
                   "unmount it, mend the cause and mount again",
                   strerror(-error));
    return failed;
}

bool server_should_retry(struct server *server, ssize_t error, bool *retried)
{
    struct buddyfs_error hint;
    if (error != -ENOSPC || server_has_failed(server, -ENOSPC))
        return false;
    if (*retried) {
        if (!atomic_exchange(&server->has_blamed_snapshots, true) &&
            notice_full_of_snapshots(server->fs, &hint))
            server_log(server, "%s", hint.message);
        return false;
    }
    loop_await_forgets(server->loop);
    *retried = true;
    return true;
}
