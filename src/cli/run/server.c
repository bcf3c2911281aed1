/* fuse/mount/lifeline.h has the other end. */
#include "cli/run/server.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/output/output.h"
#include "cli/run/child.h"
#include "cli/run/namespace.h"
#include "cli/run/words.h"

#define SERVER "mount.buddyfs"

void server_process_add_options(struct server_process *server, const char *list)
{
    char *before = server->options;
    server->options = memory_format("%s,%s", before ? before : "", list);
    free(before);
}

/* Each is where the server is, if this program's own path ends in that way. */
static const struct layout {
    const char *own, *server;
} layouts[] = {
    {"", ""},              /* copied together, or linked by an installation */
    {"/src/cli", "/fuse"}, /* only built */
};

/* Prefers the server that came with this program to one on PATH. */
static void exec_nearest(char **arguments)
{
    char own[PATH_MAX] = "";
    char *slash = readlink("/proc/self/exe", own, sizeof own - 1) > 0 ? strrchr(own, '/') : NULL;
    for (size_t i = 0; slash && i < sizeof layouts / sizeof *layouts; i++) {
        size_t length = strlen(layouts[i].own);
        if ((size_t)(slash - own) < length || strncmp(slash - length, layouts[i].own, length) != 0)
            continue;
        char *path =
            memory_format("%.*s%s/" SERVER, (int)(slash - length - own), own, layouts[i].server);
        execv(path, arguments);
        free(path);
    }
    execvp(SERVER, arguments);
}

static _Noreturn void exec_server(const struct server_process *server, bool quiet, int lifeline)
{
    /* A signal to the job's process group must not take the files from under the command. */
    setsid();
    int error = server->own_users ? namespace_lend_mounting() : 0;
    if (error)
        _exit(cli_error(NULL, "cannot pass on the right to mount: %s", strerror(-error)));
    word_list words = {0};
    words_add(&words, memory_format(SERVER));
    words_add(&words, memory_format("--lifeline=%d", fcntl(lifeline, F_DUPFD, STDERR_FILENO + 1)));
    if (server->atomic)
        words_add(&words, memory_format("--atomic"));
    if (server->scratch)
        words_add(&words, memory_format("--scratch"));
    words_add(&words, memory_format("-%s%so", quiet ? "q" : "", server->must_write ? "w" : ""));
    words_add(&words, server->options);
    words_add(&words, memory_format("--"));
    words_add(&words, memory_format("%s", server->image));
    words_add(&words, memory_format("%s", server->directory));
    exec_nearest(words.items);
    _exit(cli_error(SERVER, "cannot run: %s; put it beside buddyfs, or on PATH", strerror(errno)));
}

int server_process_start(struct server_process *server, const struct cli *cli)
{
    char offset[32], wait[48];
    snprintf(wait, sizeof wait, "wait=%.3f", (double)cli->wait_ms / 1000);
    snprintf(offset, sizeof offset, "offset=%" PRIu64, cli->offset);
    server_process_add_options(server, cli->has_offset ? offset : "");
    if (cli->wait_ms)
        server_process_add_options(server, cli->wait_ms == UINT64_MAX ? "wait" : wait);
    server_process_add_options(server, cli->nolock ? "nolock" : "");

    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) < 0)
        return cli_error(NULL, "cannot make a socket: %s", strerror(errno));
    server->lifeline = ends[0];
    server->pid = child_fork(0);
    if (server->pid == 0)
        exec_server(server, cli->quiet, ends[1]);
    close(ends[1]);
    char mounted;
    if (read(server->lifeline, &mounted, 1) == 1)
        return EXIT_SUCCESS;
    return server_process_stop(server, false) == CLI_EXIT_USAGE ? CLI_EXIT_USAGE : EXIT_FAILURE;
}

int server_process_stop(struct server_process *server, bool keeps_changes)
{
    if (server->atomic && keeps_changes)
        send(server->lifeline, "", 1, MSG_NOSIGNAL);
    close(server->lifeline);
    int status;
    if (server->pid < 0 || waitpid(server->pid, &status, 0) < 0)
        return EXIT_FAILURE;
    server->has_died = WIFSIGNALED(status);
    if (server->has_died)
        return cli_error(server->image,
                         "its server died (%s); the image holds its last commit, and later "
                         "changes are lost",
                         strsignal(WTERMSIG(status)));
    return WEXITSTATUS(status);
}
