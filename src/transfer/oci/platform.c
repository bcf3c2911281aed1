#include "transfer/oci/platform.h"

#include <stdio.h>
#include <string.h>
#include <strings.h>
#include <sys/utsname.h>

static const struct {
    const char *word, *architecture, *variant;
} aliases[] = {
    {"x86_64", "amd64"},     {"aarch64", "arm64"},       {"i386", "386"},
    {"i686", "386"},         {"armv8l", "arm", "v8"},    {"armv7l", "arm", "v7"},
    {"armv6l", "arm", "v6"}, {"loongarch64", "loong64"},
};

static const char *usual_variant(const char *architecture)
{
    return strcasecmp(architecture, "amd64") == 0   ? "v1"
           : strcasecmp(architecture, "arm64") == 0 ? "v8"
           : strcasecmp(architecture, "arm") == 0   ? "v7"
                                                    : "";
}

struct platform platform_make(const char *os, const char *architecture, const char *variant)
{
    for (size_t i = 0; i < sizeof aliases / sizeof *aliases; i++) {
        if (strcasecmp(architecture, aliases[i].word) == 0) {
            architecture = aliases[i].architecture;
            variant = aliases[i].variant ? aliases[i].variant : variant;
        }
    }
    struct platform platform;
    snprintf(platform.os, sizeof platform.os, "%.31s", os);
    snprintf(platform.architecture, sizeof platform.architecture, "%.31s", architecture);
    snprintf(platform.variant, sizeof platform.variant, "%.31s", variant);
    return platform;
}

bool platform_parse(const char *text, struct platform *platform)
{
    struct platform part = {""};
    int end = 0, count = sscanf(text, "%31[^/, ]%n/%31[^/, ]%n/%31[^/, ]%n", part.os, &end,
                                part.architecture, &end, part.variant, &end);
    *platform = count == 1 ? platform_make("linux", part.os, "")
                           : platform_make(part.os, part.architecture, part.variant);
    return count > 0 && !text[end];
}

struct platform platform_of_host(void)
{
    struct utsname host = {0};
    uname(&host);
    return platform_make("linux", host.machine, "");
}

static const char *variant_of(const struct platform *platform)
{
    return *platform->variant ? platform->variant : usual_variant(platform->architecture);
}

int platform_match(const struct platform *wanted, const struct platform *found)
{
    if (strcasecmp(wanted->os, found->os) != 0 ||
        strcasecmp(wanted->architecture, found->architecture) != 0)
        return 0;
    return strcasecmp(variant_of(wanted), variant_of(found)) == 0 ? 2 : !*wanted->variant;
}
