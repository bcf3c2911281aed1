/* The buddyfs program: finds the verb and runs it. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cli/options.h"
#include "cli/output.h"
#include "cli/verbs.h"

static const struct verb {
    const char *name, *summary;
    int (*run)(int argc, char **argv);
} verbs[] = {
#define VERB(name, summary) {#name, summary, verb_##name},
#include "cli/verbs.def"
#undef VERB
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
    {"get", "extract"},
    {"list", "ls"},
    {"df", "info"},
    {"version", "--version"},
    {0},
};

static const struct cli_command command = {.name = "buddyfs"};

static void print_overview(FILE *out)
{
    fputs("Usage: buddyfs COMMAND [options] [arguments]\n\n"
          "Inspect and edit BuddyFS images without mounting them, and study buddy allocators.\n"
          "To make, mount or check an image, use mkbuddyfs, mount.buddyfs or fsck.buddyfs.\n\n"
          "Commands:\n",
          out);
    for (const struct verb *verb = verbs; verb->name; verb++)
        fprintf(out, "  %-9s %s\n", verb->name, verb->summary);
    fputs("\nEvery command takes --help, --version, -q and --offset SIZE.\n\n"
          "Examples:\n"
          "  buddyfs ls -l disk.img /\n"
          "  buddyfs frag disk.img --html report.html\n"
          "  buddyfs help sim\n",
          out);
}

static const struct verb *find_verb(const char *name)
{
    struct cli_guess guess = {.word = name};
    for (const struct verb *verb = verbs; verb->name; verb++) {
        if (strcmp(verb->name, name) == 0)
            return verb;
        cli_guess_offer(&guess, verb->name);
    }
    for (const struct hint *hint = hints; hint->word; hint++) {
        if (strcmp(hint->word, name) == 0)
            guess.best = hint->meant;
    }
    const struct cli cli = {.command = &command};
    if (guess.best)
        cli_usage_error(&cli, "unknown command '%s'; did you mean '%s'?", name, guess.best);
    cli_usage_error(&cli, "unknown command '%s'", name);
}

int verb_help(int argc, char **argv)
{
    const struct verb *verb = argc > 1 && argv[1][0] != '-' ? find_verb(argv[1]) : NULL;
    if (verb && verb->run != verb_help) {
        char option[] = "--help";
        return verb->run(2, (char *[]){argv[1], option, NULL});
    }
    print_overview(stdout);
    return EXIT_SUCCESS;
}

/* Common options may come before the verb. Returns its index, or argc if there is none. */
static int verb_position(int argc, char **argv)
{
    int at = 1;
    while (at < argc && argv[at][0] == '-')
        at += strcmp(argv[at], "--offset") == 0 ? 2 : 1;
    return at < argc ? at : argc;
}

static int run(int argc, char **argv)
{
    if (argc < 2) {
        print_overview(stderr);
        return CLI_EXIT_USAGE;
    }
    int at = verb_position(argc, argv);
    if (at < argc) {
        char *name = argv[at];
        memmove(argv + 2, argv + 1, (size_t)(at - 1) * sizeof *argv);
        argv[1] = name;
        return find_verb(name)->run(argc - 1, argv + 1);
    }

    static const struct cli_option options[] = {{'h', "help"}, {0}};
    struct cli cli;
    cli_init(&cli, &(struct cli_command){.name = command.name, .options = options}, argc, argv);
    if (cli_next(&cli))
        return verb_help(1, argv);
    cli_usage_error(&(struct cli){.command = &command}, "missing command");
}

int main(int argc, char **argv)
{
    return cli_finish(run(argc, argv), EXIT_FAILURE);
}
