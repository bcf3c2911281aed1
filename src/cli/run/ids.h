/* The ids of a new user namespace. */
#ifndef CLI_RUN_IDS_H
#define CLI_RUN_IDS_H

#include <stdbool.h>
#include <sys/types.h>

/* For users, or for groups. */
struct id_table {
    const char *name, *program, *ranges; /* in /proc/self; who writes it for us; what that allows */
    unsigned own;
    pid_t helper; /* 0 if there is none */
};

struct ids {
    struct id_table users, groups;
    int go; /* the helpers wait until this is closed */
    bool as_root;
};

/* Comes before unshare(2), since only a process outside can ask for the subordinate ranges. */
void ids_prepare(struct ids *ids, bool as_root);

/* Follows it, even if it has failed. Root gets the user's ranges, if the system grants any. */
int ids_map(struct ids *ids, bool unshared, bool *has_ranges);

#endif
