/*
 * Only children are signalled, since their ids cannot be reused. Each that ends hands us its own.
 */
#include "cli/run/orphans.h"

#include <dirent.h>
#include <signal.h>
#include <stdbool.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include "base/array.h"
#include "base/clock.h"

#define GRACE_MS 3000
#define GIVE_UP_MS 10000 /* on those that are stuck in the kernel */
#define LOOK_EVERY_NS 50000000

typedef ARRAY(pid_t) pid_list;

void orphans_adopt(void)
{
    prctl(PR_SET_CHILD_SUBREAPER, 1);
}

static bool is_child(pid_t pid)
{
    siginfo_t state;
    return pid > 0 && waitid(P_PID, (id_t)pid, &state, WEXITED | WNOHANG | WNOWAIT) == 0;
}

static bool is_listed(const pid_list *list, pid_t pid)
{
    for (size_t i = 0; i < list->count; i++) {
        if (list->items[i] == pid)
            return true;
    }
    return false;
}

/* A second SIGTERM could cut short what a process does about the first. */
static void signal_children(bool by_force, pid_list *asked)
{
    DIR *processes = opendir("/proc");
    if (!processes)
        return;
    for (const struct dirent *entry; (entry = readdir(processes));) {
        pid_t pid = (pid_t)strtol(entry->d_name, NULL, 10);
        if (!is_child(pid))
            continue;
        if (by_force)
            kill(pid, SIGKILL);
        else if (!is_listed(asked, pid) && ARRAY_ADD(asked, pid) == 0)
            kill(pid, SIGTERM);
    }
    closedir(processes);
}

static bool any_is_left(void)
{
    pid_t ended;
    do
        ended = waitpid(-1, NULL, WNOHANG);
    while (ended > 0);
    return ended == 0;
}

void orphans_end(void)
{
    sigset_t death;
    sigemptyset(&death);
    sigaddset(&death, SIGCHLD);
    pid_list asked = {0};
    for (uint64_t began = clock_ms(); any_is_left() && clock_ms() - began < GIVE_UP_MS;) {
        signal_children(clock_ms() - began >= GRACE_MS, &asked);
        sigtimedwait(&death, NULL, &(struct timespec){.tv_nsec = LOOK_EVERY_NS});
    }
    free(asked.items);
}
