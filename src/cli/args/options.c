/* Parses a command line and prints its help. */
#include "cli/args/options.h"

#include <buddyfs/version.h>

#include <assert.h>
#include <errno.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/output/output.h"
#include "text/guess.h"
#include "text/number.h"
#include "transfer/disk/partition.h"

enum {
    KEY_HELP = 0x10000,
    KEY_VERSION,
    KEY_QUIET,
    KEY_OFFSET,
    KEY_PARTITION,
    KEY_WAIT,
    KEY_NOLOCK,
    KEY_SNAPSHOT,
    KEY_JSON,
    HELP_COLUMN = 26,
    TABLES = 5,
};

static const struct cli_option json_options[] = {{KEY_JSON, "json", NULL, "print JSON"}, {0}};

static const struct cli_option snapshot_options[] = {
    {KEY_SNAPSHOT, "snapshot", "NAME", "read this snapshot; the image may be in use"},
    {0},
};

static const struct cli_option common_options[] = {
    {KEY_OFFSET, "offset", "SIZE", "where the filesystem starts inside a larger file"},
    {KEY_PARTITION, "partition", "NUMBER|LABEL", "the partition of a disk that holds it"},
    {KEY_WAIT, "wait", "[=SECONDS]", "wait while the image is in use"},
    {KEY_NOLOCK, "nolock", NULL, "go on if the image's filesystem has no locks"},
    {KEY_QUIET, "quiet", NULL, "print only results and errors"},
    {KEY_HELP, "help", NULL, "show this help"},
    {KEY_VERSION, "version", NULL, "show the version"},
    {0},
};

static int argument_kind(const struct cli_option *option)
{
    return !option->value          ? no_argument
           : *option->value == '[' ? optional_argument
                                   : required_argument;
}

static const struct cli_option *find_option(const struct cli *cli, int key)
{
    const struct cli_option *const *option = cli->all;
    while (*option && (*option)->key != key)
        option++;
    return *option;
}

/* The option's short form, or 0. The command's own letters win over the common ones. */
static int option_letter(const struct cli *cli, const struct cli_option *option)
{
    int key = option->key;
    if (key < CLI_LONG_ONLY)
        return key;
    int letter = key == KEY_HELP ? 'h' : key == KEY_VERSION ? 'V' : key == KEY_QUIET ? 'q' : 0;
    return find_option(cli, letter) ? 0 : letter;
}

void cli_init(struct cli *cli, const struct cli_command *command, int argc, char **argv)
{
    *cli = (struct cli){.command = command, .argc = argc, .argv = argv};
    const struct cli_option *tables[TABLES] = {
        command->shared_options, command->options, command->prints_json ? json_options : NULL,
        command->reads_snapshots ? snapshot_options : NULL, common_options};
    size_t count = 0;
    for (size_t i = 0; i < TABLES; i++) {
        for (const struct cli_option *option = tables[i]; option && option->key; option++) {
            assert(count < CLI_MAX_OPTIONS);
            cli->all[count++] = option;
        }
    }

    char *letters = stpcpy(cli->letters, command->ends_in_command ? "+:" : ":");
    struct option *longs = cli->longs;
    for (size_t i = 0; i < count; i++) {
        const struct cli_option *option = cli->all[i];
        int letter = option_letter(cli, option);
        if (letter)
            *letters++ = (char)letter;
        if (letter && option->value)
            *letters++ = ':';
        if (option->name)
            *longs++ = (struct option){option->name, argument_kind(option), NULL, option->key};
    }
    optind = 0;
}

/* Prints each line of `text` behind a lead: `first` for the first line, `rest` for the others. */
static void print_lines(const char *first, const char *rest, const char *text)
{
    for (const char *lead = first; *text; lead = rest) {
        int length = (int)strcspn(text, "\n");
        printf("%s%.*s\n", lead, length, text);
        text += length + (text[length] == '\n');
    }
}

static void print_option(const struct cli *cli, const struct cli_option *option)
{
    int letter = option_letter(cli, option);
    int width = letter ? printf("  -%c%s", letter, option->name ? ", " : "") : printf("      ");
    if (option->name)
        width += printf("--%s", option->name);
    if (option->value)
        width += printf(argument_kind(option) == optional_argument ? "%s" : " %s", option->value);
    if (width > HELP_COLUMN - 2) {
        putchar('\n');
        width = 0;
    }
    char indent[HELP_COLUMN + 1];
    snprintf(indent, sizeof indent, "%*s", HELP_COLUMN, "");
    print_lines(indent + width, indent, option->help);
}

static void print_help(const struct cli *cli)
{
    const struct cli_command *command = cli->command;
    char first[64], rest[64];
    snprintf(first, sizeof first, "Usage: %s ", command->name);
    snprintf(rest, sizeof rest, "       %s ", command->name);
    print_lines(first, rest, command->usage);
    print_lines("\n", "", command->about);
    puts("\nOptions:");
    for (const struct cli_option *const *option = cli->all; *option; option++) {
        if ((*option)->help)
            print_option(cli, *option);
    }
    if (command->examples)
        print_lines("\nExamples:\n  ", "  ", command->examples);
}

void cli_usage_error(const struct cli *cli, const char *format, ...)
{
    char cause[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);

    char option[64] = "";
    if (cli->subject)
        snprintf(option, sizeof option, "%s", cli->subject);
    else if (cli->current && cli->current->name)
        snprintf(option, sizeof option, "--%s", cli->current->name);
    else if (cli->current)
        snprintf(option, sizeof option, "-%c", cli->current->key);
    cli_error(*option ? option : NULL, "%s (see '%s --help')", cause, cli->command->name);
    exit(cli->command->usage_status ? cli->command->usage_status : CLI_EXIT_USAGE);
}

static _Noreturn void refuse_option(struct cli *cli, bool lacks_value)
{
    cli->current = find_option(cli, optopt);
    if (cli->current && lacks_value)
        cli_usage_error(cli, "needs a value, %s", cli->current->value);
    if (cli->current)
        cli_usage_error(cli, "takes no value");
    if (optopt)
        cli_usage_error(cli, "unknown option '-%c'", optopt);

    const char *typed = cli->argv[optind - 1] + 2;
    char word[64];
    snprintf(word, sizeof word, "%.*s", (int)strcspn(typed, "="), typed);
    struct guess guess = {.word = word};
    for (const struct option *option = cli->longs; option->name; option++)
        guess_offer(&guess, option->name);
    if (guess.best)
        cli_usage_error(cli, "unknown option '--%s'; did you mean '--%s'?", word, guess.best);
    cli_usage_error(cli, "unknown option '--%s'", word);
}

/* getopt takes the next word for a value, even if that is an option. */
static bool is_option(const struct cli *cli, const char *word)
{
    if (word[0] != '-' || !word[1] || word[1] == ':')
        return false;
    if (word[1] != '-')
        return !word[2] && strchr(cli->letters, word[1]);
    const struct option *option = cli->longs;
    while (option->name && strcmp(option->name, word + 2) != 0)
        option++;
    return option->name;
}

static void note_value(struct cli *cli, size_t index)
{
    const struct cli_option *option = cli->all[index];
    const char *before = cli->values[index];
    cli->values[index] = cli->value;
    if (before && !option->repeats && option->name && strcmp(before, cli->value) != 0)
        cli_error(NULL, "warning: --%s is given again; '%s' overrides '%s'", option->name,
                  cli->value, before);
}

static const struct cli_option *read_option(struct cli *cli)
{
    int key = getopt_long(cli->argc, cli->argv, cli->letters, cli->longs, NULL);
    if (key == ':' || key == '?')
        refuse_option(cli, key == ':');
    const struct cli_option *const *option = cli->all;
    while (*option && (*option)->key != key && option_letter(cli, *option) != key)
        option++;
    cli->value = optarg;
    if (*option && optarg && optarg == cli->argv[optind - 1] && is_option(cli, optarg)) {
        optopt = (*option)->key;
        refuse_option(cli, true);
    }
    if (*option && optarg)
        note_value(cli, (size_t)(option - cli->all));
    return *option;
}

uint64_t cli_size(const struct cli *cli, const char *text)
{
    uint64_t bytes;
    int error = number_parse_size(text, &bytes);
    if (error == -ERANGE)
        cli_usage_error(cli, "'%s' is too large; a size must be under 8 EiB", text);
    if (error)
        cli_usage_error(cli, "'%s' is not a size; write it like 4096, 64k or 1.5G", text);
    return bytes;
}

uint64_t cli_wait_ms(const struct cli *cli, const char *seconds)
{
    double value;
    if (!seconds)
        return UINT64_MAX;
    if (number_parse_real(seconds, &value) != 0 || !(value >= 0 && value <= UINT32_MAX))
        cli_usage_error(cli, "'%s' is not a number of seconds", seconds);
    return (uint64_t)(value * 1000);
}

int cli_next(struct cli *cli)
{
    while (!cli->operands && (cli->current = read_option(cli))) {
        switch (cli->current->key) {
        case KEY_HELP:
            print_help(cli);
            exit(cli_finish(EXIT_SUCCESS, EXIT_FAILURE));
        case KEY_VERSION:
            printf("%s (BuddyFS) %s\n", cli->command->name, BUDDYFS_VERSION);
            exit(cli_finish(EXIT_SUCCESS, EXIT_FAILURE));
        case KEY_QUIET:
            cli->quiet = true;
            break;
        case KEY_JSON:
            cli->json = true;
            break;
        case KEY_NOLOCK:
            cli->nolock = true;
            break;
        case KEY_SNAPSHOT:
            cli->snapshot = cli->value;
            break;
        case KEY_PARTITION:
            cli->partition = cli->value;
            break;
        case KEY_WAIT:
            cli->wait_ms = cli_wait_ms(cli, cli->value);
            break;
        case KEY_OFFSET:
            cli->offset = cli_size(cli, cli->value);
            cli->has_offset = true;
            break;
        default:
            return cli->current->key;
        }
    }
    if (!cli->operands) {
        cli->operands = cli->argv + optind;
        cli->operand_count = cli->argc - optind;
    }
    return 0;
}

/* The image is the first operand of every command. */
static void find_partition(struct cli *cli)
{
    struct partition partition;
    struct buffer why = {0};
    if (!cli->image && cli->operand_count)
        cli->image = cli->operands[0];
    if (!cli->partition || !cli->image || cli->partition_is_found)
        return;
    if (cli->has_offset)
        cli_usage_error(cli, "give either a partition or an offset");
    if (!partition_choose(cli->image, cli->partition, &partition, &why)) {
        cli_error(cli->image, "%s", buffer_text(&why));
        buffer_free(&why);
        exit(cli->command->usage_status ? cli->command->usage_status : EXIT_FAILURE);
    }
    cli->offset = partition.start;
    cli->has_offset = cli->partition_is_found = true;
}

void cli_expect(struct cli *cli, int least, int most)
{
    cli_next(cli);
    const char *usage = cli->command->usage;
    if (cli->operand_count < least)
        cli_usage_error(cli, "missing argument; usage: %s %.*s", cli->command->name,
                        (int)strcspn(usage, "\n"), usage);
    if (cli->operand_count <= most) {
        find_partition(cli);
        return;
    }
    char joined[64];
    uint64_t size;
    snprintf(joined, sizeof joined, "%s %s", most ? cli->operands[most - 1] : "-",
             cli->operands[most]);
    if (number_parse_size(joined + (*joined == '+'), &size) == 0)
        cli_usage_error(cli, "a size with a space needs quotes: '%s'", joined);
    cli_usage_error(cli, "unexpected argument '%s'", cli->operands[most]);
}

const char *cli_take_operand(struct cli *cli)
{
    cli_expect(cli, 1, INT_MAX);
    assert(cli->operands);
    const char *operand = *cli->operands++;
    cli->operand_count--;
    /* After "--" all are operands, and optind stays on the first of them. */
    if (strcmp(cli->argv[optind - 1], "--") != 0) {
        optind++;
        cli->operands = NULL;
    }
    return operand;
}

void cli_expect_image_first(const struct cli *cli)
{
    const char *first = cli->operands[0];
    uint64_t size;
    bool is_size = number_parse_size(first + (*first == '+'), &size) == 0 ||
                   !strcmp(first, "min") || !strcmp(first, "max");
    if (is_size && access(first, F_OK) != 0 && number_parse_size(cli->operands[1], &size) != 0)
        cli_usage_error(cli, "name the image first, then the size");
}
