/*
 * The one reader for text that users write: histograms, traces, device tables.
 *
 * It takes UTF-8, UTF-16 and UTF-32, with or without a byte-order mark, and lines that end in LF,
 * CRLF or CR. Bytes of an 8-bit file that are not UTF-8 pass unchanged, since file names may hold
 * them. Blank lines and lines that start with # are skipped, and so is the "sep=;" that Excel takes
 * as a first line. A spreadsheet's error value, such as #DIV/0!, is no comment.
 *
 *     struct text text;
 *     int error = text_open_file(&text, path);
 *     for (char *line; !error && (line = text_next_line(&text));)
 *         ... text_split(line, TEXT_WORDS, fields, 4) ... text.line ...
 *     text_close(&text);
 */
#ifndef TEXT_LINES_H
#define TEXT_LINES_H

#include <stdbool.h>
#include <stddef.h>

#define TEXT_MAX_BYTES ((size_t)256 << 20)

struct text {
    unsigned long line; /* the number, from 1, of the line last returned */
    size_t indent;      /* the bytes of blanks that stood before it */
    char *content, *next;
};

/* Reads a file or pipe whole; "-" is standard input. Errors as below, or those of read(2). */
int text_open_file(struct text *text, const char *path);

/* Copies a buffer. -EILSEQ (not text), -EFBIG (over TEXT_MAX_BYTES), -ENOMEM. */
int text_open_memory(struct text *text, const void *bytes, size_t size);

/* Frees every line and field. Allowed after a failed open. */
void text_close(struct text *text);

/* The next line, without the blanks around it, or NULL at the end. The caller may change it. */
char *text_next_line(struct text *text);

enum text_layout {
    /* Fields lie between runs of spaces and tabs. */
    TEXT_WORDS,
    /*
     * A table, perhaps from a spreadsheet: the separator is the first of semicolon, tab, | and
     * comma that the line holds, or else spaces. Empty cells are dropped.
     */
    TEXT_CELLS,
};

/*
 * Cuts a line into fields, in place, and stores the first `most`. A field may be put in double
 * quotes, with "" for a quote inside. A # after a blank or a separator starts a comment.
 * Returns how many fields the line has, which may exceed `most`, or -EBADMSG for a bad quote.
 */
int text_split(char *line, enum text_layout layout, char **fields, int most);

/* The separator that TEXT_CELLS finds in a line; a space stands for any blanks. */
char text_find_separator(const char *line);

/* As text_split(), at one separator, and with empty cells in their places unless they come last. */
int text_split_columns(char *line, char separator, char **fields, int most);

/* Whether text starts with what a spreadsheet writes for a formula that failed. */
bool text_is_spreadsheet_error(const char *text);

/* The cause of an error from this reader, and the way out. */
const char *text_strerror(int error);

#endif
