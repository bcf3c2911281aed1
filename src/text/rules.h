/* A volume's allocation rules in words: its scheme, its coalescing policy and its fit rule. */
#ifndef TEXT_RULES_H
#define TEXT_RULES_H

#include <buddyfs/buddyfs.h>

/* Reads exact, round or pieces=T into the format's `fit` and `pieces`. -EINVAL. */
int rules_parse_fit(const char *text, struct buddyfs_format *format);

/* As the options of mkbuddyfs spell them. */
struct rules_text {
    char scheme[400], coalesce[32], fit[16];
};

struct rules_text rules_format(const struct buddyfs_info *volume);

#endif
