/* The text form of a volume's allocation rules. */
#include "text/rules.h"

#include "text/number.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

int rules_parse_fit(const char *text, struct buddyfs_format *format)
{
    static const char prefix[] = "pieces=";
    uint64_t pieces = 0;
    if (strcasecmp(text, "exact") == 0)
        format->fit = BUDDYFS_FIT_EXACT;
    else if (strcasecmp(text, "round") == 0)
        format->fit = BUDDYFS_FIT_ROUND;
    else if (strncasecmp(text, prefix, strlen(prefix)) == 0 &&
             number_parse_whole(text + strlen(prefix), &pieces) == 0 && pieces >= 1 &&
             pieces <= UINT8_MAX)
        format->fit = BUDDYFS_FIT_PIECES;
    else
        return -EINVAL;
    format->pieces = (unsigned)pieces;
    return 0;
}

struct rules_text rules_format(const struct buddyfs_info *volume)
{
    struct rules_text text;
    buddy_scheme_format(&volume->scheme, text.scheme, sizeof text.scheme);
    buddy_policy_format(&volume->policy, text.coalesce, sizeof text.coalesce);
    if (volume->fit == BUDDYFS_FIT_PIECES)
        snprintf(text.fit, sizeof text.fit, "pieces=%u", volume->pieces);
    else
        snprintf(text.fit, sizeof text.fit, volume->fit == BUDDYFS_FIT_ROUND ? "round" : "exact");
    return text;
}
