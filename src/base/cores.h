/* How many threads can run at once. */
#ifndef BASE_CORES_H
#define BASE_CORES_H

#include <sched.h>

/*
 * The cores that this process may use. The call fails only where there are more than a set holds.
 */
static inline unsigned cli_cores(void)
{
    cpu_set_t cores;
    return sched_getaffinity(0, sizeof cores, &cores) == 0 ? (unsigned)CPU_COUNT(&cores)
                                                           : CPU_SETSIZE;
}

#endif
