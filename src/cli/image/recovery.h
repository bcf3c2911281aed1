/* Telling the user what opening a volume has healed, and what it has taken on trust. */
#ifndef CLI_IMAGE_RECOVERY_H
#define CLI_IMAGE_RECOVERY_H

#include <buddyfs/buddyfs.h>

/* Prints a warning for each. After a clean unmount, and after most crashes, there is none. */
void cli_report_recovery(const char *image, struct buddyfs *fs);

/* The part of that which every reader must hear of, as no read would fail for it. */
void cli_report_damage(const char *image, struct buddyfs *fs);

/* Free space can be healed at any time. These tell of that once; the first gives NULL otherwise. */
const char *cli_take_healing(struct buddyfs *fs);
void cli_report_healing(const char *image, struct buddyfs *fs);

#endif
