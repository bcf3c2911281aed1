/* The passes of a check, in their order. They work on the context, and never call the driver. */
#ifndef CHECK_PASSES_PASSES_H
#define CHECK_PASSES_PASSES_H

#include "check/findings/check.h"

void check_inodes(struct check *check);
void check_links(struct check *check);
void check_blocks(struct check *check);

/* Passes the findings on with their messages and paths, and adds them to the result. */
int check_report(struct check *check, struct fsck_result *result);

#endif
