/* Holds back the signals that end a program, so that it can remove what it has half made. */
#ifndef CLI_PROCESS_INTERRUPT_H
#define CLI_PROCESS_INTERRUPT_H

#include <signal.h>
#include <stdbool.h>

struct interrupt {
    int fd;
    sigset_t before;
};

void interrupt_hold(struct interrupt *interrupt);

/* Whether a signal says to stop. Unless `fd` is -1, waits for one or until that can be read. */
bool interrupt_is_pending(const struct interrupt *interrupt, int fd);

/* A signal that is pending now ends the program. */
void interrupt_release(const struct interrupt *interrupt);

#endif
