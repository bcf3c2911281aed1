/* Names of any bytes stay text on a terminal, and in CSV, JSON and HTML. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "../support/unit.h"

#include "base/random.h"
#include "cli/output/json.h"
#include "cli/output/output.h"
#include "text/html.h"

/* The caller frees the result. */
static char *written(void (*write)(FILE *, const char *), const char *name)
{
    char *text;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    write(out, name);
    assert_int_equal(fclose(out), 0);
    return text;
}

static void assert_written(void (*write)(FILE *, const char *), const char *name,
                           const char *expected)
{
    char *text = written(write, name);
    assert_string_equal(text, expected);
    free(text);
}

static void terminals_get_no_controls(void **state)
{
    (void)state;
    assert_written(cli_put_name, "caf\xc3\xa9 \xf0\x9f\x99\x82", "caf\xc3\xa9 \xf0\x9f\x99\x82");
    assert_written(cli_put_name, "\033[2J\n\t\\\x7f", "\\x1b[2J\\n\\t\\\\\\x7f");
    assert_written(cli_put_name, "\xc2\x9b", "\\xc2\\x9b");
    assert_written(cli_put_name, "\xc0\xaf\xed\xa0\x80\xc3", "\\xc0\\xaf\\xed\\xa0\\x80\\xc3");
}

static void csv_fields_are_no_formulas(void **state)
{
    (void)state;
    assert_written(cli_put_csv, "a,\"b\"\n", "\"a,\"\"b\"\"\\n\"");
    assert_written(cli_put_csv, "=1+1", "\"'=1+1\"");
    assert_written(cli_put_csv, "", "\"\"");
}

static void json_keeps_the_bytes(void **state)
{
    (void)state;
    json_t *object = json_object();
    cli_json_set_name(object, "good", "\\xff\n\xc3\xa9");
    cli_json_set_name(object, "bad", "x\xff");
    json_object_set_new(object, "number", cli_json_real(NAN));
    char *text = json_dumps(object, JSON_COMPACT);
    assert_string_equal(text, "{\"good\":\"\\\\xff\\n\xc3\xa9\",\"bad\":\"x\\\\xff\","
                              "\"bad_hex\":\"78ff\",\"number\":null}");
    free(text);
    json_decref(object);
}

/* jansson validates UTF-8 by itself, and gives NULL if it finds a fault. */
static void json_takes_any_bytes(void **state)
{
    (void)state;
    struct random random = {1};
    for (unsigned i = 0; i < 100000; i++) {
        char name[5] = {(char)random_between(&random, 0xc0, 0xff)};
        for (unsigned j = 1; j < 4; j++)
            name[j] = (char)random_between(&random, 0x78, 0xc4);
        json_t *ours = cli_json_text(name), *plain = json_string(name);
        assert_non_null(ours);
        assert_true(!plain || json_equal(ours, plain));
        json_decref(ours);
        json_decref(plain);
    }
}

static void write_page(FILE *out, const char *name)
{
    const struct html_chart chart = {name, name, name, true};
    const struct html_point points[] = {{0, 1}, {1, NAN}, {10, 2}, {INFINITY, 3}};
    const struct html_series series[] = {{name, points, 4}, {name, points, 4, true}};
    html_begin(out, name, NULL);
    html_line_chart(out, &chart, series, 2);
    html_line_chart(out, &chart, series, 0);
    html_histogram(out, &chart, &(struct html_bar){name, 0}, 1);
    html_histogram(out, &chart, NULL, 0);
    html_end(out);
}

static void pages_get_no_markup_and_no_bad_numbers(void **state)
{
    (void)state;
    assert_written(html_escape, "<&>\"'\xff", "&#60;&#38;&#62;&#34;&#39;\\xff");
    char *page = written(write_page, "<script>");
    assert_null(strstr(page, "<script"));
    assert_null(strstr(page, "nan"));
    assert_null(strstr(page, "inf"));
    assert_non_null(strstr(page, "<circle"));
    free(page);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(terminals_get_no_controls),
        cmocka_unit_test(csv_fields_are_no_formulas),
        cmocka_unit_test(json_keeps_the_bytes),
        cmocka_unit_test(json_takes_any_bytes),
        cmocka_unit_test(pages_get_no_markup_and_no_bad_numbers),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
