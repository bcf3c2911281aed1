/* A mode is short, so it is read anew for each file. The rules are those of GNU chmod. */
#include "cli/edit/mode.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define EVERYTHING 07777U
#define SET_ID (S_ISUID | S_ISGID)
#define OCTAL_DIGITS "01234567"
#define LONG_OCTAL 5 /* digits; with fewer, a directory does not lose its set-id bits */

struct letters {
    const char *names;
    uint32_t bits[6];
};

/* Reads any number of the letters, and returns their bits. */
static uint32_t read_letters(const char **text, const struct letters *letters)
{
    uint32_t bits = 0;
    for (const char *found; **text && (found = strchr(letters->names, **text)); ++*text)
        bits |= letters->bits[found - letters->names];
    return bits;
}

/* Reads what follows an operator: letters such as rwx, or one class whose permissions to copy. */
static uint32_t read_permissions(const char **text, uint32_t mode)
{
    if (**text && strchr("ugo", **text)) {
        int shift = **text == 'u' ? 6 : **text == 'g' ? 3 : 0;
        ++*text;
        return (mode >> shift & 7) * 0111;
    }
    uint32_t search = S_ISDIR(mode) || (mode & 0111) ? 0111 : 0;
    return read_letters(text,
                        &(struct letters){"rwxXst", {0444, 0222, 0111, search, SET_ID, S_ISVTX}});
}

/* A number ends its clause. */
static bool read_octal(const char **text, uint32_t *bits)
{
    char *end;
    unsigned long value = strtoul(*text, &end, 8);
    *text = end;
    *bits = (uint32_t)value;
    return value <= EVERYTHING && (!*end || *end == ',');
}

/* `cleared` is what = takes away first. */
static uint32_t operate(uint32_t mode, char sign, uint32_t bits, uint32_t cleared)
{
    return sign == '-' ? mode & ~bits : sign == '+' ? mode | bits : (mode & ~cleared) | bits;
}

static bool apply_clause(const char **text, uint32_t umask, uint32_t *mode)
{
    uint32_t who = read_letters(text, &(struct letters){"ugoa", {04700, 02070, 01007, EVERYTHING}});
    uint32_t reach = who ? who : EVERYTHING & ~umask;
    uint32_t cleared = (who ? who : EVERYTHING) & ~(uint32_t)(S_ISDIR(*mode) ? SET_ID : 0);
    const char *first = *text;
    while (**text && strchr("+-=", **text)) {
        char sign = *(*text)++;
        uint32_t bits;
        if (!strspn(*text, OCTAL_DIGITS))
            *mode = operate(*mode, sign, read_permissions(text, *mode) & reach, cleared);
        else if (!who && read_octal(text, &bits))
            *mode = operate(*mode, sign, bits, EVERYTHING);
        else
            return false;
    }
    return *text != first;
}

static bool apply(const char *text, uint32_t umask, uint32_t *mode)
{
    size_t digits = strspn(text, OCTAL_DIGITS);
    if (digits > 0) {
        uint32_t bits, kept = S_ISDIR(*mode) && digits < LONG_OCTAL ? SET_ID : 0;
        bool is_valid = read_octal(&text, &bits) && !*text;
        *mode = operate(*mode, '=', bits, EVERYTHING & ~kept);
        return is_valid;
    }
    while (apply_clause(&text, umask, mode)) {
        if (*text != ',')
            return !*text;
        text++;
    }
    return false;
}

struct mode_change mode_change_parse(const struct cli *cli, const char *text)
{
    struct mode_change change = {text, umask(0)};
    umask(change.umask);
    if (!apply(text, change.umask, &(uint32_t){0}))
        cli_usage_error(cli, "'%s' is not a mode; write it like 755, u+x or go=rX", text);
    return change;
}

uint32_t mode_change_apply(struct mode_change change, uint32_t mode)
{
    if (change.text && !S_ISLNK(mode))
        apply(change.text, change.umask, &mode);
    return mode;
}
