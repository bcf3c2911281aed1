/* Those of Purdom and Stigler's tables that come from their equations: 2 to 5. */
#ifndef PAPERS_EXPERIMENTS_PURDOM_STIGLER_SOLVED_H
#define PAPERS_EXPERIMENTS_PURDOM_STIGLER_SOLVED_H

#include "text/report.h"

int purdom_stigler_add_solved(struct report *report);

#endif
