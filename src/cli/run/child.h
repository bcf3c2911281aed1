/* Runs the user's command as a child that stands in for this process, in signals and in status. */
#ifndef CLI_RUN_CHILD_H
#define CLI_RUN_CHILD_H

#include <signal.h>
#include <sys/types.h>

/* As those of env(1), so that they are rarely taken for the command's own. */
enum {
    CHILD_EXIT_OURS = 125,
    CHILD_EXIT_CANNOT_RUN = 126,
    CHILD_EXIT_NOT_FOUND = 127,
};

/* The signals that are blocked to be passed on, and what the command is to start with. */
struct relay {
    sigset_t blocked, mask_before;
    struct sigaction sigchld_before;
    pid_t guardian; /* if not 0, our parent, whose death kills the child */
};

void relay_begin(struct relay *relay);

/* The number of a signal that has come since, and would have ended this process; or 0. */
int relay_cancellation(const struct relay *relay);

/* As fork(2), but the child gets `death_signal` when this process dies. Prints a failure. */
pid_t child_fork(int death_signal);

/* The first returns if it fails. The second prints the cause, and exits. */
void child_try_exec(const struct relay *relay, char **command);
_Noreturn void child_exec(const struct relay *relay, char **command);

/* Passes signals on until `child` ends. Returns its status as a shell would. */
int child_wait(const struct relay *relay, pid_t child);

/* The status for a program that this signal has ended. */
static inline int child_status_of_signal(int number)
{
    return 128 + number;
}

#endif
