/* buddyfs freeze: keeps a mounted image complete and unchanged while a command runs. */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "base/libc.h"
#include "cli/args/options.h"
#include "cli/commands.h"
#include "cli/mount/request.h"
#include "cli/mount/table.h"
#include "cli/output/output.h"
#include "cli/run/child.h"
#include "fs/volume/ioctl.h"

static const struct cli_command command = {
    .name = "buddyfs freeze",
    .usage = "[options] DIR COMMAND...",
    .about = "Commit a mounted image, and hold all changes to it while a command runs, so that a\n"
             "copy of the image is a sound backup. Exits with the command's status.",
    .examples = "buddyfs freeze live cp rootfs.img backup.img",
    .ends_in_command = true,
};

/* The command's first message would wait for the command to end. */
static bool output_goes_into(int directory)
{
    struct stat mount, stream;
    for (int fd = STDOUT_FILENO; fd <= STDERR_FILENO; fd++) {
        if (fstat(directory, &mount) == 0 && fstat(fd, &stream) == 0 && S_ISREG(stream.st_mode) &&
            stream.st_dev == mount.st_dev)
            return true;
    }
    return false;
}

/* Binding to no name makes the kernel choose one. */
static int listen_anywhere(int lifeline, struct ioctl_freeze *request)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    socklen_t size = sizeof address;
    if (bind(lifeline, (struct sockaddr *)&address, sizeof address.sun_family) < 0 ||
        listen(lifeline, SOMAXCONN) < 0 ||
        getsockname(lifeline, (struct sockaddr *)&address, &size) < 0)
        return -errno;
    memcpy(request->socket, address.sun_path + 1, sizeof request->socket);
    return 0;
}

static int ask(const char *path, int directory, struct ioctl_freeze *request)
{
    if (output_goes_into(directory))
        return cli_error(path,
                         "the command's output would go into the frozen mount; send it elsewhere");
    /* Pages that were changed through mmap(2) are still with the kernel. */
    if (syncfs(directory) == 0 && libc_ioctl(directory, IOCTL_FREEZE, request) == 0)
        return 0;
    if (errno == EBUSY)
        return cli_error(path, "is frozen already; wait until that command has ended");
    if (errno == ECONNREFUSED)
        return cli_error(path, "its server is in another network namespace; run this there");
    return cli_mounted_error(path, "freeze", -errno);
}

static int reach_and_ask(const struct cli *cli, const char *path, struct ioctl_freeze *request)
{
    struct mount_entry mount;
    struct buddyfs_info volume;
    const char *place = cli_mounted_place(cli, path, &mount);
    if (!place && mounts_find_at(path, cli->offset, &mount) == 0)
        place = mount.directory;
    if (!place && access(path, F_OK) == 0)
        return cli_error(path, "is not mounted, or only by another user or on another host");
    int directory = cli_mounted_open(place ? place : path, &volume);
    return directory < 0 ? EXIT_FAILURE : ask(path, directory, request);
}

/* A child asks, since reaching the mount may change a process's user namespace. */
static int freeze(const struct cli *cli, const char *path, int lifeline, const struct relay *relay)
{
    struct ioctl_freeze request = {0};
    int error = listen_anywhere(lifeline, &request);
    if (error)
        return cli_mounted_error(path, "freeze", error);
    pid_t child = child_fork(SIGKILL);
    if (child == 0) {
        sigprocmask(SIG_SETMASK, &relay->mask_before, NULL);
        _exit(reach_and_ask(cli, path, &request));
    }
    return child < 0 ? EXIT_FAILURE : child_wait(relay, child);
}

static int run_command(char **words, const struct relay *relay)
{
    /* If it outlived us, it would copy an image that is changing again. */
    pid_t child = child_fork(SIGKILL);
    if (child == 0)
        child_exec(relay, words);
    return child < 0 ? CHILD_EXIT_OURS : child_wait(relay, child);
}

int command_freeze(int argc, char **argv)
{
    struct cli cli;
    cli_init(&cli, &command, argc, argv);
    const char *path = cli_take_operand(&cli);
    cli_expect(&cli, 1, INT_MAX);

    int lifeline = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);
    if (lifeline < 0) {
        cli_error(NULL, "cannot make a socket: %s", strerror(errno));
        return CHILD_EXIT_OURS;
    }
    struct relay relay;
    relay_begin(&relay);
    int status =
        freeze(&cli, path, lifeline, &relay) ? CHILD_EXIT_OURS : run_command(cli.operands, &relay);
    close(lifeline);
    return status;
}
