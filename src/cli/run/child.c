#include "cli/run/child.h"

#include <errno.h>
#include <stdbool.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/output/output.h"

void relay_begin(struct relay *relay)
{
    *relay = (struct relay){0};
    sigfillset(&relay->blocked);
    /* A shell sees that its job has stopped only if this process stops too. */
    sigdelset(&relay->blocked, SIGTSTP);
    sigdelset(&relay->blocked, SIGTTIN);
    sigdelset(&relay->blocked, SIGTTOU);
    sigprocmask(SIG_BLOCK, &relay->blocked, &relay->mask_before);
    /* If it were ignored, children would leave no status. */
    sigaction(SIGCHLD, &(struct sigaction){.sa_handler = SIG_DFL}, &relay->sigchld_before);
}

int relay_cancellation(const struct relay *relay)
{
    static const int endings[] = {SIGHUP, SIGINT, SIGQUIT, SIGTERM};
    sigset_t pending;
    sigpending(&pending);
    for (size_t i = 0; i < sizeof endings / sizeof *endings; i++) {
        struct sigaction action;
        if (sigismember(&pending, endings[i]) && !sigismember(&relay->mask_before, endings[i]) &&
            sigaction(endings[i], NULL, &action) == 0 && action.sa_handler != SIG_IGN)
            return endings[i];
    }
    return 0;
}

pid_t child_fork(int death_signal)
{
    pid_t parent = getpid(), child = fork();
    if (child < 0)
        cli_error(NULL, "cannot start a process: %s", strerror(errno));
    if (child == 0) {
        prctl(PR_SET_PDEATHSIG, death_signal);
        if (getppid() != parent)
            _exit(CHILD_EXIT_OURS);
    }
    return child;
}

void child_try_exec(const struct relay *relay, char **command)
{
    sigaction(SIGCHLD, &relay->sigchld_before, NULL);
    sigprocmask(SIG_SETMASK, &relay->mask_before, NULL);
    execvp(command[0], command);
}

void child_exec(const struct relay *relay, char **command)
{
    child_try_exec(relay, command);
    int error = errno;
    if (error == ENOENT)
        cli_error(command[0], "no such command, or its interpreter or loader is missing");
    else
        cli_error(command[0], "cannot run: %s", strerror(error));
    _exit(error == ENOENT ? CHILD_EXIT_NOT_FOUND : CHILD_EXIT_CANNOT_RUN);
}

/* A terminal signals its whole foreground group, so the command has had these already. */
static bool is_from_terminal(const siginfo_t *signal)
{
    int number = signal->si_signo;
    return signal->si_code == SI_KERNEL &&
           (number == SIGINT || number == SIGQUIT || number == SIGWINCH);
}

/* Under a guardian, the other children are orphans that this process has adopted. */
static bool has_ended(const struct relay *relay, pid_t child, int *status)
{
    pid_t ended;
    do
        ended = waitpid(relay->guardian ? -1 : child, status, WNOHANG);
    while (ended > 0 && ended != child);
    return ended == child;
}

int child_wait(const struct relay *relay, pid_t child)
{
    int status;
    while (!has_ended(relay, child, &status)) {
        if (relay->guardian && getppid() != relay->guardian)
            kill(child, SIGKILL);
        siginfo_t signal;
        int number = sigwaitinfo(&relay->blocked, &signal);
        if (number > 0 && number != SIGCHLD && !is_from_terminal(&signal))
            kill(child, number);
    }
    return WIFSIGNALED(status) ? child_status_of_signal(WTERMSIG(status)) : WEXITSTATUS(status);
}
