/* The values of options and operands. */
#include "cli/args/options.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/output/output.h"
#include "text/number.h"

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

bool cli_is_directory(const char *path)
{
    struct stat status;
    return stat(path, &status) == 0 && S_ISDIR(status.st_mode);
}
