/*
 * JSON output on jansson, for strings that need not be UTF-8 and numbers that need not be finite.
 */
#ifndef CLI_OUTPUT_JSON_H
#define CLI_OUTPUT_JSON_H

#include <jansson.h>
#include <stdint.h>

/* A string for people to read: bytes that are not UTF-8 appear as \xNN. NULL if out of memory. */
json_t *cli_json_text(const char *text);

/*
 * Sets `key` to cli_json_text(name). If the name is not UTF-8, also sets KEY_hex to all its bytes
 * in hexadecimal, so that a script can recover it. Returns 0 or -ENOMEM.
 */
int cli_json_set_name(json_t *object, const char *key, const char *name);

/* Returns 0 or -ENOMEM. JSON's integers are signed, so the top bit is lost. */
int cli_json_set_count(json_t *object, const char *key, uint64_t count);

/* A number, or null if it is not finite. */
json_t *cli_json_real(double value);

/*
 * Prints the document on stdout and releases it. Returns 0, or EXIT_FAILURE after an error line if
 * it is NULL, as jansson's constructors return when out of memory.
 */
int cli_json_print(json_t *document);

#endif
