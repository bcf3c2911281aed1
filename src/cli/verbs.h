/*
 * The verbs of the buddyfs program. VERB(name, summary) stands for verb_name() in verbs/name.c,
 * which gets the verb as argv[0] and returns the exit status; main() then flushes stdout.
 */
#ifndef CLI_VERBS_H
#define CLI_VERBS_H

#define VERB(name, summary) int verb_##name(int argc, char **argv);
#include "cli/verbs.def"
#undef VERB

#endif
