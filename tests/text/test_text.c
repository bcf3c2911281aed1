/* The readers of what users write: numbers, text files and histograms. */
#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "../support/unit.h"

#include "papers/histogram.h"
#include "text/number.h"

#define BYTES(literal) literal, sizeof(literal) - 1

static void sizes_are_powers_of_1024(void **state)
{
    (void)state;
    static const struct {
        const char *text;
        uint64_t bytes;
    } cases[] = {
        {"0", 0},
        {"4096", 4096},
        {"010", 10},
        {"512B", 512},
        {"64k", 65536},
        {"1.5G", 3ULL << 29},
        {"2GiB", 2ULL << 30},
        {" 2 gb ", 2ULL << 30},
        {".5t", 1ULL << 39},
        {"0.1k", 102},
        {"7.000000000000000001E", (7ULL << 60) + 1},
        {"9223372036854775807", INT64_MAX},
    };
    for (size_t i = 0; i < COUNT(cases); i++) {
        uint64_t bytes;
        assert_int_equal(number_parse_size(cases[i].text, &bytes), 0);
        assert_int_equal(bytes, cases[i].bytes);
    }
}

static void bad_numbers_are_refused(void **state)
{
    (void)state;
    static const char *const malformed[] = {"",    "k",   ".",   "-1",   "+1",  "1.5", "1,5G",
                                            "1kk", "1Gi", "1 2", "0x10", "1e3", "2iB"};
    static const char *const huge[] = {"8E", "9223372036854775808", "18446744073709551617",
                                       "17179869185G"};
    uint64_t whole;
    double real;
    for (size_t i = 0; i < COUNT(malformed); i++)
        assert_int_equal(number_parse_size(malformed[i], &whole), -EINVAL);
    for (size_t i = 0; i < COUNT(huge); i++)
        assert_int_equal(number_parse_size(huge[i], &whole), -ERANGE);
    assert_int_equal(number_parse_whole("1k", &whole), -EINVAL);
    assert_int_equal(number_parse_real("nan", &real), -EINVAL);
    assert_int_equal(number_parse_real("0x10", &real), -EINVAL);
    assert_int_equal(number_parse_real("1e999", &real), -ERANGE);
    assert_int_equal(number_parse_fraction("80", &real), -ERANGE);
    assert_int_equal(number_parse_fraction("25 %", &real), 0);
    assert_true(real == 0.25);
}

static void sizes_are_formatted(void **state)
{
    (void)state;
    assert_string_equal(number_format_size(1023).text, "1023 B");
    assert_string_equal(number_format_size(4096).text, "4 KiB");
    assert_string_equal(number_format_size(3ULL << 29).text, "1.5 GiB");
    assert_string_equal(number_format_size((1 << 20) - 1).text, "1.0 MiB");
    assert_string_equal(number_format_size(UINT64_MAX).text, "16 EiB");
}

static void every_encoding_reads_alike(void **state)
{
    (void)state;
    static const struct {
        const char *bytes;
        size_t size;
    } files[] = {
        {BYTES("x\n#\n\xc3\xa9")},
        {BYTES("\xef\xbb\xbfx \r\n\r\n\t\xc3\xa9\xc2\xa0\r\n\x1a")},
        {BYTES("x\r\r\xc3\xa9\r")},
        {BYTES("x\r\r\n\r\r\n\xc3\xa9")},
        {BYTES("\xff\xfex\0\n\0\n\0\xe9\0")},
        {BYTES("\xfe\xff\0x\0\n\0\n\0\xe9")},
    };
    for (size_t i = 0; i < COUNT(files); i++) {
        struct text text;
        assert_int_equal(text_open_memory(&text, files[i].bytes, files[i].size), 0);
        assert_string_equal(text_next_line(&text), "x");
        assert_string_equal(text_next_line(&text), "\xc3\xa9");
        assert_int_equal(text.line, 3);
        assert_null(text_next_line(&text));
        text_close(&text);
    }
}

static void what_is_not_text_is_refused(void **state)
{
    (void)state;
    struct text text;
    assert_int_equal(text_open_memory(&text, BYTES("abc\0def")), -EILSEQ);
    assert_int_equal(text_open_memory(&text, BYTES("\xff\xfex\0y")), -EILSEQ);
    assert_int_equal(text_open_memory(&text, BYTES("\xff\xfe\0\xd8x\0")), -EILSEQ);
    assert_int_equal(text_open_memory(&text, BYTES("x\0\n\0")), -EILSEQ);
    assert_int_equal(text_open_memory(&text, BYTES("\xff\xfe\0\0x\0\0\0")), -EILSEQ);
    assert_int_equal(text_open_file(&text, "/dev/zero"), -EILSEQ);
    assert_int_equal(text_open_file(&text, "/"), -EISDIR);
    assert_null(text_next_line(&text));
    text_close(&text);
}

static void lines_split_into_fields(void **state)
{
    (void)state;
    static const struct {
        const char *line, *joined;
    } cases[] = {
        {"a  b#c #note #N/A", "[a][b#c]"}, {"\"a \"\"b\"\" #\" \"\" \xff", "[a \"b\" #][][\xff]"},
        {"8 0.5 # a, b", "[8][0.5]"},      {"8 kB , \"1;2\" ,,", "[8 kB][1;2]"},
        {";8;0,5 # note", "[][8][0,5]"},   {"8 kB\t0,5", "[8 kB][0,5]"},
        {"| 8 | 5 |", "[][8][5]"},
    };
    for (size_t i = 0; i < COUNT(cases); i++) {
        char line[64], joined[64] = "", *fields[4];
        snprintf(line, sizeof line, "%s", cases[i].line);
        int count = text_split_columns(line, text_find_separator(line), fields, 4);
        for (int j = 0; j < count; j++)
            sprintf(joined + strlen(joined), "[%s]", fields[j]);
        assert_string_equal(joined, cases[i].joined);
    }
    char *field;
    assert_int_equal(text_split_columns((char[]){"a b c"}, ' ', &field, 1), 3);
    assert_int_equal(text_split_columns((char[]){"\"a b"}, ' ', &field, 1), -EBADMSG);
    assert_int_equal(text_split_columns((char[]){"\"a\"b"}, ' ', &field, 1), -EBADMSG);
}

static int read_histogram(struct histogram *histogram, const void *bytes, size_t size)
{
    struct text text;
    *histogram = (struct histogram){0};
    int error = text_open_memory(&text, bytes, size);
    if (!error)
        error = histogram_read(histogram, &text);
    text_close(&text);
    return error;
}

static void histograms_read_alike(void **state)
{
    (void)state;
    static const char *const files[] = {
        "10 3\n50 1\n",
        "Buffer sizes\n\nsize,count\n50,25%\n10,75%\n0,4\n99,0\n",
        "sep=;\n\"size\";\"share\"\n10;0,75\n50;0,25\n;\n",
        "count\tsize\n3\t10\n1\t50\n",
        "10\n50\n10\n10\n",
        "kind,count,size\nsmall,3,10\nlarge,1,50\n",
        "File sizes and counts\n10 3\n50 1\n",
        "5-15 3\n50-50 1\n",
        ",size\n0,10\n1,50\n2,10\n3,10\n",
        "\tsize\n0\t10\n1\t50\n2\t10\n3\t10\n",
        "\"\",\"size\"\n\"1\",10\n\"2\",50\n\"3\",10\n\"4\",10\n",
        ",size,count\n0,10,3\n7,50,1\n",
        "path,size\na,10\nb,50\nc,10\nd,10\n",
        "size,note,count,more\n10,,3,\n50,a b,1,c\n",
        "size\t\tcount\n10\t\t3\n\t50\t1\n",
        "Sizes\n10,3\n50,1\n",
        "1e+01 3\n5.000E+01 1\n",
        "n,size\n3,10\n1,50\n",
        "count,value\n3,10\n1,50\n",
        "size,count\n10,300\n50,100\n",
        "      3 10\n      1 50\n",
        "     10      3\n     50      1\n",
        "#### sizes ####\n10 3 # most\n50 1\n",
    };
    for (size_t i = 0; i < COUNT(files); i++) {
        struct histogram histogram;
        assert_int_equal(read_histogram(&histogram, files[i], strlen(files[i])), 0);
        assert_int_equal(histogram.requests.count, 2);
        assert_true(requests_mean(&histogram.requests) == 20);
        assert_false(histogram.is_in_bytes);
        requests_free(&histogram.requests);
    }
}

static void headings_give_the_suffix(void **state)
{
    (void)state;
    static const char *const files[] = {
        "size (KiB)\n1\n3\n",
        "size (KiB),count\n2,5\n",
        "size [kB] count\n2 5\n",
        "count size in KiB\n5 2\n",
        "size_kb\n1.5\n2.5\n",
        "sizeKB;n\n1,5;1\n2,5;1\n",
        "File sizes in kilobytes\n2 1\n",
        "KiB,files\n2,1\n",
        ",size (KiB)\n0,1\n1,3\n",
        "size (MiB)\n2k\n",
        "size (B)\n2048\n",
        "size (KiB)\n1-3\n",
    };
    for (size_t i = 0; i < COUNT(files); i++) {
        struct histogram histogram;
        assert_int_equal(read_histogram(&histogram, files[i], strlen(files[i])), 0);
        assert_true(requests_mean(&histogram.requests) == 2048);
        assert_true(histogram.is_in_bytes);
        requests_free(&histogram.requests);
    }
}

static void bad_histograms_name_the_line(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"size count\n", "holds no sizes"},
        {"l2 40\n8 1\n", "line 1: 'l2' is not a size"},
        {"8 1\n\n9 -1\n", "line 3: '-1' is not a weight"},
        {"8 nan\n", "line 1: 'nan' is not a weight"},
        {"-8 1\n", "line 1: '-8' is not a size"},
        {"8;1,234\n", "line 1: '1,234' may have thousands"},
        {"8;1.234\n", "line 1: '1.234' may have thousands"},
        {"1.000 1\n", "line 1: '1.000' may have thousands"},
        {"8 1\n9\n", "line 2: a value is missing"},
        {"1,024\n", "line 1: a number seems to have a thousands"},
        {"size\n16,384\n65,536\n", "line 2: a number seems to have a thousands"},
        {"512\n1,500\n", "line 2: a number seems to have a thousands"},
        {"size,count\n8,\n", "line 2: a value is missing"},
        {"4 096\n", "line 1: a number seems to have a thousands"},
        {"16,384 5\n", "line 1: a number seems to have a thousands"},
        {"\"1,024\",5\n", "line 1: '1,024' may have thousands"},
        {",0\n0,10\n", "line 2: a value is missing or extra"},
        {"  size count\n0 10 3\n", "line 2: 3 columns; head two of them"},
        {"year,size\n2020,3\n", "line 2: 2 columns; head two of them"},
        {"      3 10\n50 1\n", "line 2: the lines above are laid out as by 'uniq -c'"},
        {"8\n#DIV/0!\n", "line 2: '#DIV/0!' is not a size"},
        {"#N/A\n8\n", "line 1: '#N/A' is not a size"},
        {"8 #VALUE!\n", "line 1: '#VALUE!' is not a weight"},
        {"8;#####\n", "line 1: '#####' is not a weight"},
        {"8 1 2\n", "line 1: 3 columns"},
        {"9-8 1\n", "line 1: the range runs backwards"},
        {"8 1\ntotal 1\n", "line 2: 'total' is not a size"},
    };
    for (size_t i = 0; i < COUNT(cases); i++) {
        struct histogram histogram;
        assert_int_equal(read_histogram(&histogram, cases[i][0], strlen(cases[i][0])), -EINVAL);
        histogram.why[strlen(cases[i][1])] = '\0';
        assert_string_equal(histogram.why, cases[i][1]);
        requests_free(&histogram.requests);
    }
}

static void any_bytes_give_a_sound_histogram_or_an_error(void **state)
{
    (void)state;
    static const char alphabet[] = "0112399 \t\n\r,;-.\"#k%e\xff\xfe\xc2\xa0";
    struct random random = {1};
    unsigned accepted = 0;
    for (unsigned i = 0; i < 100000; i++) {
        char bytes[12];
        size_t size = random_below(&random, sizeof bytes);
        for (size_t j = 0; j < size; j++)
            bytes[j] = alphabet[random_below(&random, sizeof alphabet)];
        struct histogram histogram;
        if (read_histogram(&histogram, bytes, size) == 0) {
            accepted++;
            assert_in_range(requests_draw(&histogram.requests, &random), 1,
                            requests_largest(&histogram.requests));
        }
        requests_free(&histogram.requests);
    }
    assert_true(accepted > 1000);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(sizes_are_powers_of_1024),
        cmocka_unit_test(bad_numbers_are_refused),
        cmocka_unit_test(sizes_are_formatted),
        cmocka_unit_test(every_encoding_reads_alike),
        cmocka_unit_test(what_is_not_text_is_refused),
        cmocka_unit_test(lines_split_into_fields),
        cmocka_unit_test(histograms_read_alike),
        cmocka_unit_test(headings_give_the_suffix),
        cmocka_unit_test(bad_histograms_name_the_line),
        cmocka_unit_test(any_bytes_give_a_sound_histogram_or_an_error),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
