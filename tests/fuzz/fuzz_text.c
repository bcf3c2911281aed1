/* Every parser of text that users write. An input's first letter chooses one; see `parsers`. */
#include "frag/trace.h"
#include "fuzz.h"
#include "papers/histogram.h"
#include "text/number.h"
#include "transfer/volume/devtable.h"

#include <math.h>
#include <string.h>

#ifdef WITH_MOUNT
#include "mount/settings.h"

#include <setjmp.h>
#endif

#define TEXT_MAX 4096

static void parse_numbers(char *text, size_t size)
{
    uint64_t whole, bytes;
    double real;
    (void)size;
    bool is_size = number_parse_size(text, &bytes) == 0;
    demand(!is_size || bytes <= INT64_MAX);
    if (number_parse_whole(text, &whole) == 0 && whole <= INT64_MAX)
        demand(is_size && bytes == whole);
    demand(number_parse_real(text, &real) < 0 || isfinite(real));
    demand(number_parse_fraction(text, &real) < 0 || (real >= 0 && real <= 1));
}

static void parse_scheme(char *text, size_t size)
{
    struct buddy_scheme scheme, again;
    char why[200] = "", written[2 * TEXT_MAX];
    (void)size;
    if (buddy_scheme_parse(&scheme, text, why, sizeof why) < 0) {
        demand(*why);
        return;
    }
    demand(buddy_scheme_check(&scheme, NULL, 0) == 0);
    demand(buddy_scheme_format(&scheme, written, sizeof written) < sizeof written);
    demand(buddy_scheme_parse(&again, written, NULL, 0) == 0 && again.classes == scheme.classes);
    demand(memcmp(again.size, scheme.size, scheme.classes * sizeof *scheme.size) == 0);
}

static void parse_policy(char *text, size_t size)
{
    struct buddy_policy policy, again;
    char why[200] = "", written[100];
    (void)size;
    if (buddy_policy_parse(&policy, text, why, sizeof why) < 0) {
        demand(*why);
        return;
    }
    demand(buddy_policy_format(&policy, written, sizeof written) < sizeof written);
    demand(buddy_policy_parse(&again, written, NULL, 0) == 0);
    demand(memcmp(&policy, &again, sizeof policy) == 0);
}

static void parse_lines(char *bytes, size_t size)
{
    struct text text;
    int rc = text_open_memory(&text, bytes, size);
    for (char *line, *fields[4]; rc == 0 && (line = text_next_line(&text));) {
        demand(*line && !strpbrk(line, "\r\n"));
        char separator = (char)(text.line % 2 ? ' ' : text_find_separator(line));
        int count = text_split_columns(line, separator, fields, 4);
        for (int i = 0; i < count && i < 4; i++)
            demand(strlen(fields[i]) <= 2 * size);
    }
    text_close(&text);
}

static void parse_histogram(char *bytes, size_t size)
{
    struct histogram histogram = {0};
    struct text text;
    if (text_open_memory(&text, bytes, size) == 0) {
        if (histogram_read(&histogram, &text) < 0)
            demand(*histogram.why);
        else
            demand(histogram.requests.count && isfinite(requests_mean(&histogram.requests)));
    }
    requests_free(&histogram.requests);
    text_close(&text);
}

static void parse_devtable(char *bytes, size_t size)
{
    struct devtable table = {0};
    if (text_open_memory(&table.text, bytes, size) == 0 && devtable_parse(&table) < 0)
        demand(*table.why);
    devtable_free(&table);
}

static void parse_trace(char *bytes, size_t size)
{
    struct trace trace;
    demand(trace_parse(&trace, bytes, size) < 0 ? *trace.why : trace.bytes <= INT64_MAX);
    trace_free(&trace);
}

#ifdef WITH_MOUNT
/* A usage error ends the program, so the linker sends exit() here. */
static jmp_buf *refusal;

/* NOLINTBEGIN(bugprone-reserved-identifier) */
_Noreturn void __real_exit(int status);
_Noreturn void __wrap_exit(int status);

_Noreturn void __wrap_exit(int status)
{
    if (refusal)
        longjmp(*refusal, 1);
    __real_exit(status);
}
/* NOLINTEND(bugprone-reserved-identifier) */

static void parse_mount_options(char *text, size_t size)
{
    static struct settings settings;
    char program[] = "mount.buddyfs", flag[] = "-o", image[] = "image", directory[] = "dir";
    jmp_buf back;
    (void)size;
    refusal = &back;
    if (!setjmp(back)) {
        settings_parse(&settings, 5, (char *[]){program, flag, text, image, directory, NULL},
                       false);
        demand(settings.volume.zlib_level <= 9 && settings.max_threads);
    }
    refusal = NULL;
    free(settings.fuse_options);
    settings.fuse_options = NULL;
}
#endif

static const struct {
    uint8_t letter;
    void (*parse)(char *text, size_t size);
} parsers[] = {
    {'n', parse_numbers},       {'s', parse_scheme},   {'p', parse_policy}, {'l', parse_lines},
    {'h', parse_histogram},     {'d', parse_devtable}, {'t', parse_trace},
#ifdef WITH_MOUNT
    {'m', parse_mount_options},
#endif
};

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    for (size_t i = 0; size && size <= TEXT_MAX && i < sizeof parsers / sizeof *parsers; i++) {
        char *text = data[0] == parsers[i].letter ? calloc(1, size) : NULL;
        if (text)
            parsers[i].parse(memcpy(text, data + 1, size - 1), size - 1);
        free(text);
    }
    return 0;
}
