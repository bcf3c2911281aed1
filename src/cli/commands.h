/*
 * The commands of the buddyfs program. VERB(name, summary) stands for command_name() in
 * commands/name.c, which gets the command as argv[0] and returns the exit status; main() then
 * flushes stdout.
 */
#ifndef CLI_COMMANDS_H
#define CLI_COMMANDS_H

#define COMMAND(name, summary) int command_##name(int argc, char **argv);
#include "cli/commands.def"
#undef COMMAND

/* Under this name the program is umount(8)'s helper. */
#define UMOUNT_HELPER "umount.fuse.buddyfs"
int umount_helper(int argc, char **argv);

#endif
