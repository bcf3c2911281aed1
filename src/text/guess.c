#include "text/guess.h"

#include <ctype.h>
#include <stdbool.h>
#include <string.h>
#include <sys/param.h>

#define LONGEST_WORD 32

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

void guess_offer(struct guess *guess, const char *candidate)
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
