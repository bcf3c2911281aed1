/*
 * Command lines, on getopt_long. A program describes itself once, and that gives both its parser
 * and its --help. Every program gets -h/--help, -V/--version, -q/--quiet, and the options that find
 * and lock an image; an option of its own takes over any of those letters. Options may follow
 * operands.
 *
 *     struct cli cli;
 *     cli_init(&cli, &command, argc, argv);
 *     for (int key; (key = cli_next(&cli));)
 *         if (key == 's')
 *             size = cli_size(&cli, cli.value);
 *     cli_expect(&cli, 1, 2);
 *
 * These functions do not return from a usage error, --help or --version.
 */
#ifndef CLI_ARGS_OPTIONS_H
#define CLI_ARGS_OPTIONS_H

#include <buddyfs/buddyfs.h>

#include <getopt.h>
#include <stdbool.h>
#include <stdint.h>

enum {
    CLI_LONG_ONLY = 256,   /* the first key for options that have no letter */
    CLI_SHARED_KEYS = 512, /* the same for those that several commands share */
    CLI_MAX_OPTIONS = 56,
    CLI_EXIT_USAGE = 2,
};

/* NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): the tables read best in this order. */
struct cli_option {
    int key;           /* its letter, or a number from CLI_LONG_ONLY up */
    const char *name;  /* without the dashes; NULL if it has only a letter */
    const char *value; /* what --help calls its value; NULL for none; "[=X]" if optional */
    const char *help;  /* may hold several lines; NULL hides the option */
    bool repeats;      /* every value counts; else a later one overrides, with a warning */
};

struct cli_command {
    const char *name;                 /* "mkbuddyfs", "buddyfs ls" */
    const char *usage;                /* "[options] IMAGE [SIZE]"; a line for each form */
    const char *about;                /* a sentence or a paragraph */
    const struct cli_option *options; /* ends with {0}; NULL for none */
    const char *examples;             /* a line each */
    int usage_status;                 /* 0 stands for CLI_EXIT_USAGE */
    bool ends_in_command;             /* options stop at each operand; see cli_take_operand() */
    bool reads_snapshots;             /* it takes --snapshot */
    bool prints_json;                 /* it takes --json */
    const struct cli_option *shared_options; /* come before its own; NULL for none */
};

struct cli {
    bool quiet, json, has_offset, nolock;
    const char *snapshot; /* or NULL */
    uint64_t offset, wait_ms;
    const char *partition; /* cli_expect() makes an offset of it */
    const char *value;     /* of the option that cli_next() just returned */
    const char *subject;   /* if set, what usage errors name in place of that option */
    char **operands;       /* set once cli_next() has returned 0; ends with NULL */
    int operand_count;

    /* Private. */
    const struct cli_command *command;
    const struct cli_option *current;
    const char *image;
    bool partition_is_found;
    int argc;
    char **argv;
    const struct cli_option *all[CLI_MAX_OPTIONS + 1];
    const char *values[CLI_MAX_OPTIONS]; /* the last of each */
    struct option longs[CLI_MAX_OPTIONS + 1];
    char letters[2 * CLI_MAX_OPTIONS + 3];
};

void cli_init(struct cli *cli, const struct cli_command *command, int argc, char **argv);

/* The key of the next of the command's own options, or 0 after the last. */
int cli_next(struct cli *cli);

/* Demands from `least` to `most` operands (INT_MAX for any). Enough alone if there is no option. */
void cli_expect(struct cli *cli, int least, int most);

/* `options` with what the common flags say about opening an image. */
static inline struct buddyfs_options cli_volume_options(const struct cli *cli,
                                                        struct buddyfs_options options)
{
    options.offset = cli->offset;
    options.wait_ms = cli->wait_ms;
    options.flags |= cli->nolock ? BUDDYFS_OPEN_NOLOCK : 0;
    return options;
}

/* For `ends_in_command`: demands one operand, after which cli_next() finds options again. */
const char *cli_take_operand(struct cli *cli);

/* Refuses the operands SIZE IMAGE, where IMAGE SIZE is wanted. */
void cli_expect_image_first(const struct cli *cli);

/* Prints one line that ends by pointing to --help, and exits with the usage status. */
_Noreturn void cli_usage_error(const struct cli *cli, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* Values, in the forms of text/number.h. A bad one is a usage error that names the option. */
uint64_t cli_size(const struct cli *cli, const char *text);
uint64_t cli_whole(const struct cli *cli, const char *text, uint64_t least, uint64_t most);
uint64_t cli_wait_ms(const struct cli *cli, const char *seconds); /* NULL is for ever */
double cli_real(const struct cli *cli, const char *text, double least, double most);
double cli_fraction(const struct cli *cli, const char *text);

/* The index of `text` in `choices`, which ends with NULL. */
int cli_choice(const struct cli *cli, const char *text, const char *const *choices);

bool cli_is_directory(const char *path);

/* Refuses a report that would overwrite an input. Either may be NULL. */
void cli_protect_input(const struct cli *cli, const char *output, const char *input);

#endif
