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

static int freeze(const char *path, int directory, int lifeline)
{
    struct ioctl_freeze request = {0};
    int error = listen_anywhere(lifeline, &request);
    /* Pages that were changed through mmap(2) are still with the kernel. */
    if (!error && (syncfs(directory) < 0 || libc_ioctl(directory, IOCTL_FREEZE, &request) < 0))
        error = -errno;
    if (error == -EBUSY)
        return cli_error(path, "is frozen already; wait until that command has ended");
    if (error == -ECONNREFUSED)
        return cli_error(path, "its server is in another network namespace; run this there");
    return error ? cli_mounted_error(path, "freeze", error) : 0;
}

static int run_command(char **words)
{
    struct relay relay;
    relay_begin(&relay);
    /* If it outlived us, it would copy an image that is changing again. */
    pid_t child = child_fork(SIGKILL);
    if (child == 0)
        child_exec(&relay, words);
    return child < 0 ? CHILD_EXIT_OURS : child_wait(&relay, child);
}

static int run_frozen(const char *path, int directory, char **words)
{
    if (output_goes_into(directory)) {
        cli_error(path, "the command's output would go into the frozen mount; send it elsewhere");
        return CHILD_EXIT_OURS;
    }
    int lifeline = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);
    if (lifeline < 0) {
        cli_error(NULL, "cannot make a socket: %s", strerror(errno));
        return CHILD_EXIT_OURS;
    }
    int status = freeze(path, directory, lifeline) ? CHILD_EXIT_OURS : run_command(words);
    close(lifeline);
    return status;
}

int command_freeze(int argc, char **argv)
{
    struct cli cli;
    cli_init(&cli, &command, argc, argv);
    const char *path = cli_take_operand(&cli);
    cli_expect(&cli, 1, INT_MAX);

    struct mount_entry mount;
    struct buddyfs_info volume;
    int directory = cli_mounted_open(mounts_find(path, &mount) ? path : mount.directory, &volume);
    if (directory < 0)
        return CHILD_EXIT_OURS;
    int status = run_frozen(path, directory, cli.operands);
    close(directory);
    return status;
}
