#include "mount/lifeline.h"

#include <fcntl.h>
#include <sys/socket.h>
#include <unistd.h>

sigset_t lifeline_watch(int lifeline)
{
    sigset_t signals;
    sigfillset(&signals);
    sigprocmask(SIG_BLOCK, &signals, NULL);
    fcntl(lifeline, F_SETFD, FD_CLOEXEC);
    fcntl(lifeline, F_SETOWN, getpid());
    fcntl(lifeline, F_SETFL, O_ASYNC);
    sigemptyset(&signals);
    sigaddset(&signals, SIGIO);
    return signals;
}

void lifeline_announce(int lifeline)
{
    /* If it was closed before we watched it, no signal has come. */
    if (send(lifeline, "", 1, MSG_NOSIGNAL) < 0)
        kill(getpid(), SIGIO);
}

bool lifeline_has_succeeded(int lifeline)
{
    return recv(lifeline, &(char){0}, 1, MSG_DONTWAIT) == 1;
}
