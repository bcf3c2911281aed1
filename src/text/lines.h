/*
 * The one reader for text that users write: histograms, traces, device tables.
 *
 * It takes UTF-8, and UTF-16 that has a byte-order mark, with lines that end in LF, CRLF or CR.
 * Bytes of an 8-bit file that are not UTF-8 pass unchanged, since file names may hold them. Blank
 * lines and comments are skipped, and so is the "sep=;" that Excel takes as a first line.
 *
 *     struct text text;
 *     int error = text_open_file(&text, path);
 *     for (char *line; !error && (line = text_next_line(&text));)
 *         ... text_split_columns(line, ' ', fields, 4) ... text.line ...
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

/* The first of semicolon, tab, | and comma that a line holds; or a space, for any blanks. */
char text_find_separator(const char *line);

/*
 * Cuts a line into fields, in place, and stores the first `most`. Empty ones keep their places
 * unless they come last. A field may be put in double quotes, with "" for a quote inside. A # after
 * a blank or a separator starts a comment. Returns how many fields the line has, which may exceed
 * `most`, or -EBADMSG for a bad quote.
 */
int text_split_columns(char *line, char separator, char **fields, int most);

/*
 * Whether text starts with a word like #N/A or #REF!, which has /, ! or ? and no small letter. That
 * stands where a formula failed, so it is taken as a bad value and not as a comment.
 */
bool text_is_spreadsheet_error(const char *text);

/* The cause of an error from this reader, and the way out. */
const char *text_strerror(int error);

#endif
