/* Builds and prints JSON values. */
#include "cli/output/json.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "cli/output/output.h"
#include "text/utf8.h"

json_t *cli_json_text(const char *text)
{
    char *escaped = malloc(4 * strlen(text) + 1);
    if (!escaped)
        return NULL;
    char *end = escaped;
    while (*text) {
        size_t length = utf8_length(text);
        if (length > 0)
            end = mempcpy(end, text, length);
        else
            end += sprintf(end, "\\x%02x", (unsigned char)*text);
        text += length ? length : 1;
    }
    json_t *string = json_stringn(escaped, (size_t)(end - escaped));
    free(escaped);
    return string;
}

static json_t *hexadecimal(const char *bytes)
{
    size_t length = strlen(bytes);
    char *digits = malloc(2 * length + 1);
    if (!digits)
        return NULL;
    for (size_t i = 0; i < length; i++)
        sprintf(digits + 2 * i, "%02x", (unsigned char)bytes[i]);
    json_t *string = json_stringn(digits, 2 * length);
    free(digits);
    return string;
}

int cli_json_set_name(json_t *object, const char *key, const char *name)
{
    if (json_object_set_new(object, key, cli_json_text(name)))
        return -ENOMEM;
    if (json_string_length(json_object_get(object, key)) == strlen(name))
        return 0;
    char hex_key[64];
    snprintf(hex_key, sizeof hex_key, "%s_hex", key);
    return json_object_set_new(object, hex_key, hexadecimal(name)) ? -ENOMEM : 0;
}

int cli_json_set_count(json_t *object, const char *key, uint64_t count)
{
    json_t *number = json_integer((json_int_t)(count & INT64_MAX));
    return json_object_set_new(object, key, number) ? -ENOMEM : 0;
}

json_t *cli_json_real(double value)
{
    return isfinite(value) ? json_real(value) : json_null();
}

int cli_json_print(json_t *document)
{
    int failed = json_dumpf(document, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(12));
    json_decref(document);
    /* cli_finish() reports a failed write. */
    if (failed && !ferror(stdout))
        return cli_error(NULL, "cannot build the JSON report: %s", strerror(ENOMEM));
    putchar('\n');
    return 0;
}
