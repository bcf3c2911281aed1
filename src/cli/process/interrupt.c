/* The signals are blocked, and show in a descriptor that is polled but never read. */
#include "cli/process/interrupt.h"

#include <poll.h>
#include <stddef.h>
#include <sys/signalfd.h>
#include <unistd.h>

void interrupt_hold(struct interrupt *interrupt)
{
    static const int numbers[] = {SIGHUP, SIGINT, SIGTERM};
    sigset_t blocked;
    sigemptyset(&blocked);
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++) {
        struct sigaction action;
        if (sigaction(numbers[i], NULL, &action) == 0 && action.sa_handler != SIG_IGN)
            sigaddset(&blocked, numbers[i]);
    }
    sigprocmask(SIG_BLOCK, &blocked, &interrupt->before);
    interrupt->fd = signalfd(-1, &blocked, SFD_CLOEXEC);
}

bool interrupt_is_pending(const struct interrupt *interrupt, int fd)
{
    struct pollfd watched[] = {{interrupt->fd, POLLIN}, {fd, POLLIN}};
    return poll(watched, 2, fd < 0 ? 0 : -1) > 0 && watched[0].revents;
}

void interrupt_release(const struct interrupt *interrupt)
{
    close(interrupt->fd);
    sigprocmask(SIG_SETMASK, &interrupt->before, NULL);
}
