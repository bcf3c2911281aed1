/*
 * Preloaded into a server, lets a test hold up or fail its flushes through files in the folder
 * FLUSH_GATE: while "stall" exists a flush waits, having made "stalled"; with "fail" it gives EIO.
 */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

int fdatasync(int fildes)
{
    const char *path = getenv("FLUSH_GATE");
    int gate = open(path ? path : "", O_PATH | O_CLOEXEC);
    while (faccessat(gate, "stall", F_OK, 0) == 0) {
        close(openat(gate, "stalled", O_CREAT | O_WRONLY | O_CLOEXEC, 0600));
        usleep(1000);
    }
    int fails = faccessat(gate, "fail", F_OK, 0) == 0;
    close(gate);
    errno = EIO;
    return fails ? -1 : (int)syscall(SYS_fdatasync, fildes);
}
