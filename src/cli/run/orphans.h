/* The processes that a command leaves behind. */
#ifndef CLI_RUN_ORPHANS_H
#define CLI_RUN_ORPHANS_H

/* Makes this process the parent of every descendant that loses its own. */
void orphans_adopt(void);

/* Ends all descendants: with SIGTERM, and a little later with SIGKILL. SIGCHLD must be blocked. */
void orphans_end(void);

#endif
