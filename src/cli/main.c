/* The buddyfs program: finds the command and runs it. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cli/args/options.h"
#include "cli/commands.h"
#include "cli/output/output.h"
#include "text/guess.h"

static const struct command {
    const char *name, *summary;
    int (*run)(int argc, char **argv);
} commands[] = {
#define COMMAND(name, summary) {#name, summary, command_##name},
#include "cli/commands.def"
#undef COMMAND
    {0},
};

/* Words that people try first, and what does that job here. */
static const struct hint {
    const char *word, *meant;
} hints[] = {
    {"check", "fsck.buddyfs"},
    {"fsck", "fsck.buddyfs"},
    {"repair", "fsck.buddyfs"},
    {"create", "mkbuddyfs"},
    {"format", "mkbuddyfs"},
    {"mkfs", "mkbuddyfs"},
    {"mount", "mount.buddyfs"},
    {"add", "put"},
    {"cp", "put"},
    {"chgrp", "chown"},
    {"getfattr", "xattr"},
    {"setfattr", "xattr"},
    {"mkfifo", "mknod"},
    {"rename", "mv"},
    {"get", "extract"},
    {"list", "ls"},
    {"df", "info"},
    {"version", "--version"},
    {0},
};

static const struct cli_command program = {.name = "buddyfs"};

static void print_overview(FILE *out)
{
    fputs("Usage: buddyfs COMMAND [options] [arguments]\n\n"
          "Inspect and edit BuddyFS images without mounting them, and study buddy allocators.\n"
          "To make, mount or check an image, use mkbuddyfs, mount.buddyfs or fsck.buddyfs.\n\n"
          "Commands:\n",
          out);
    for (const struct command *command = commands; command->name; command++)
        fprintf(out, "  %-9s %s\n", command->name, command->summary);
    fputs("\nEvery command takes --help, --version, -q, --offset, --partition and --wait.\n\n"
          "Examples:\n"
          "  buddyfs ls -l disk.img /\n"
          "  buddyfs frag disk.img --html report.html\n"
          "  buddyfs help sim\n",
          out);
}

static const struct command *find_command(const char *name)
{
    struct guess guess = {.word = name};
    for (const struct command *command = commands; command->name; command++) {
        if (strcmp(command->name, name) == 0)
            return command;
        guess_offer(&guess, command->name);
    }
    for (const struct hint *hint = hints; hint->word; hint++) {
        if (strcmp(hint->word, name) == 0)
            guess.best = hint->meant;
    }
    const struct cli cli = {.command = &program};
    if (guess.best)
        cli_usage_error(&cli, "unknown command '%s'; did you mean '%s'?", name, guess.best);
    cli_usage_error(&cli, "unknown command '%s'", name);
}

int command_help(int argc, char **argv)
{
    const struct command *command = argc > 1 && argv[1][0] != '-' ? find_command(argv[1]) : NULL;
    if (command && command->run != command_help) {
        char option[] = "--help";
        return command->run(2, (char *[]){argv[1], option, NULL});
    }
    print_overview(stdout);
    return EXIT_SUCCESS;
}

/* Common options may come before the command. Returns its index, or argc if there is none. */
static int command_position(int argc, char **argv)
{
    int at = 1;
    while (at < argc && argv[at][0] == '-')
        at += strcmp(argv[at], "--offset") == 0 || strcmp(argv[at], "--partition") == 0 ? 2 : 1;
    return at < argc ? at : argc;
}

static int run(int argc, char **argv)
{
    if (argc < 2) {
        print_overview(stderr);
        return CLI_EXIT_USAGE;
    }
    int at = command_position(argc, argv);
    if (at < argc) {
        char *name = argv[at];
        memmove(argv + 2, argv + 1, (size_t)(at - 1) * sizeof *argv);
        argv[1] = name;
        return find_command(name)->run(argc - 1, argv + 1);
    }

    static const struct cli_option options[] = {{'h', "help"}, {0}};
    struct cli cli;
    cli_init(&cli, &(struct cli_command){.name = program.name, .options = options}, argc, argv);
    if (cli_next(&cli))
        return command_help(1, argv);
    cli_usage_error(&(struct cli){.command = &program}, "missing command");
}

int main(int argc, char **argv)
{
    bool is_helper = strcmp(program_invocation_short_name, UMOUNT_HELPER) == 0;
    return cli_finish((is_helper ? umount_helper : run)(argc, argv), EXIT_FAILURE);
}
