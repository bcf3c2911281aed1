/* The values of options and operands, and guesses at mistyped words. */
#include "cli/options.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/param.h>

#include "cli/output.h"
#include "lab/number.h"

#define LONGEST_WORD 32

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

uint64_t cli_whole(const struct cli *cli, const char *text, uint64_t least, uint64_t most)
{
    uint64_t value;
    if (number_parse_whole(text, &value) || value < least || value > most)
        cli_usage_error(cli, "'%s' is not a whole number from %" PRIu64 " to %" PRIu64, text, least,
                        most);
    return value;
}

double cli_real(const struct cli *cli, const char *text, double least, double most)
{
    double value;
    if (number_parse_real(text, &value) || value < least || value > most)
        cli_usage_error(cli, "'%s' is not a number from %g to %g", text, least, most);
    return value;
}

double cli_fraction(const struct cli *cli, const char *text)
{
    double share;
    if (number_parse_fraction(text, &share))
        cli_usage_error(cli, "'%s' is not a share from 0 to 1; write it like 0.8 or 80%%", text);
    return share;
}

int cli_choice(const struct cli *cli, const char *text, const char *const *choices)
{
    char list[512] = "";
    for (int i = 0; choices[i]; i++) {
        if (strcmp(text, choices[i]) == 0)
            return i;
        size_t used = strlen(list);
        const char *joint = i == 0 ? "" : choices[i + 1] ? ", " : " or ";
        snprintf(list + used, sizeof list - used, "%s%s", joint, choices[i]);
    }
    cli_usage_error(cli, "'%s' is unknown; choose %s", text, list);
}

void cli_protect_input(const struct cli *cli, const char *output, const char *input)
{
    if (cli_overwrites(output, input))
        cli_usage_error(cli, "%s is also an input; write to another file", output);
}

static bool same_letter(char a, char b)
{
    return tolower((unsigned char)a) == tolower((unsigned char)b);
}

/* The fewest insertions, deletions, replacements and swaps of neighbours that turn a into b. */
static unsigned edit_distance(const char *a, unsigned a_length, const char *b, unsigned b_length)
{
    unsigned cost[LONGEST_WORD + 1][LONGEST_WORD + 1];
    for (unsigned i = 0; i <= a_length; i++) {
        for (unsigned j = 0; j <= b_length; j++) {
            if (i == 0 || j == 0) {
                cost[i][j] = i + j;
                continue;
            }
            unsigned best = cost[i - 1][j - 1] + !same_letter(a[i - 1], b[j - 1]);
            best = MIN(best, MIN(cost[i - 1][j], cost[i][j - 1]) + 1);
            if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
                best = MIN(best, cost[i - 2][j - 2] + 1);
            cost[i][j] = best;
        }
    }
    return cost[a_length][b_length];
}

void cli_guess_offer(struct cli_guess *guess, const char *candidate)
{
    unsigned typed = (unsigned)strnlen(guess->word, LONGEST_WORD);
    unsigned length = (unsigned)strnlen(candidate, LONGEST_WORD);
    unsigned distance = edit_distance(guess->word, typed, candidate, length);
    bool begins_alike = typed > 0 && strncmp(guess->word, candidate, MIN(typed, length)) == 0;
    bool near = distance <= (MAX(typed, length) + 1) / 3 || begins_alike;
    if (near && (!guess->best || distance < guess->distance)) {
        guess->best = candidate;
        guess->distance = distance;
    }
}
