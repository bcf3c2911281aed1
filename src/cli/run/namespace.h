/* The namespaces in which an ordinary user may mount. */
#ifndef CLI_RUN_NAMESPACE_H
#define CLI_RUN_NAMESPACE_H

#include <stdbool.h>

struct namespace
{
    bool has_own_users, has_many_ids;
};

/*
 * Moves this process into a mount namespace of its own. Unless it is root and may mount already,
 * that takes a user namespace. In it the caller keeps its ids, or is
 * root. Returns 0, or EXIT_FAILURE after a line that says what the system forbids.
 */
int namespace_enter(bool as_root, struct namespace *entered);

/* In such a user namespace: lets the next program that this process runs mount, and no more. */
int namespace_lend_mounting(void);

#endif
