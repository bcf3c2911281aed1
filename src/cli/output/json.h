/*
 * JSON output on jansson, for strings that need not be UTF-8 and numbers that need not be finite.
 * When jansson finds no memory the program ends, so its results need no check.
 */
#ifndef CLI_OUTPUT_JSON_H
#define CLI_OUTPUT_JSON_H

#include <jansson.h>
#include <stdint.h>

/* A string for people to read: bytes that are not UTF-8 appear as \xNN. */
json_t *cli_json_text(const char *text);

/* Sets KEY_hex to the bytes in hexadecimal. */
void cli_json_set_hex(json_t *object, const char *key, const void *bytes, size_t size);

/*
 * Sets `key` to cli_json_text(name). If the name is not UTF-8, also sets KEY_hex to all its bytes
 * in hexadecimal, so that a script can recover it.
 */
void cli_json_set_name(json_t *object, const char *key, const char *name);

/* JSON's integers are signed, so the top bit is lost. */
void cli_json_set_count(json_t *object, const char *key, uint64_t count);

/* Sets `key` to an empty array, and returns that. */
json_t *cli_json_add_list(json_t *object, const char *key);

/* A number, or null if it is not finite. */
json_t *cli_json_real(double value);

/* Prints the document on stdout, releases it and returns 0. cli_finish() reports a failed write. */
int cli_json_print(json_t *document);

#endif
