/* Builds and prints JSON values. */
#include "cli/output/json.h"

#include <math.h>
#include <nettle/base16.h>
#include <stdlib.h>
#include <string.h>

#include "cli/output/output.h"
#include "text/utf8.h"

static void *allocate(size_t size)
{
    return memory_check(malloc(size));
}

/* Only the programs that print JSON link this file, and with it jansson. */
__attribute__((constructor)) static void check_allocations(void)
{
    json_set_alloc_funcs(allocate, free);
}

json_t *cli_json_text(const char *text)
{
    char *escaped = allocate(4 * strlen(text) + 1), *end = escaped;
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

void cli_json_set_hex(json_t *object, const char *key, const void *bytes, size_t size)
{
    char *hex_key = memory_format("%s_hex", key), *digits = allocate(2 * size + 1);
    base16_encode_update(digits, size, bytes);
    json_object_set_new(object, hex_key, json_stringn(digits, 2 * size));
    free(digits);
    free(hex_key);
}

void cli_json_set_name(json_t *object, const char *key, const char *name)
{
    json_object_set_new(object, key, cli_json_text(name));
    if (json_string_length(json_object_get(object, key)) != strlen(name))
        cli_json_set_hex(object, key, name, strlen(name));
}

void cli_json_set_count(json_t *object, const char *key, uint64_t count)
{
    json_object_set_new(object, key, json_integer((json_int_t)(count & INT64_MAX)));
}

json_t *cli_json_add_list(json_t *object, const char *key)
{
    json_object_set_new(object, key, json_array());
    return json_object_get(object, key);
}

json_t *cli_json_real(double value)
{
    return isfinite(value) ? json_real(value) : json_null();
}

int cli_json_print(json_t *document)
{
    json_dumpf(memory_check(document), stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(12));
    json_decref(document);
    putchar('\n');
    return 0;
}
