/* Decodes a user's text file and cuts it into lines and fields. */
#include "text/lines.h"

#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <unistr.h>

#define BOM "\xef\xbb\xbf"
#define UTF16_MARK 0xfeff
#define NO_BREAK_SPACE "\xc2\xa0"
#define DOS_END_OF_FILE '\x1a'

/* Not by iconv(3): glibc loads its converters from files that a static program does not have. */
static char *from_utf16(const void *bytes, size_t *size)
{
    uint16_t *words = malloc(*size + 1);
    if (!words)
        return NULL;
    memcpy(words, bytes, *size);
    if (*words != UTF16_MARK)
        swab(bytes, words, (ssize_t)*size);
    errno = EILSEQ;
    char *content = *size % 2 ? NULL : (char *)u16_to_u8(words, *size / 2, NULL, size);
    int cause = errno;
    free(words);
    errno = cause;
    return content;
}

int text_open_memory(struct text *text, const void *bytes, size_t size)
{
    *text = (struct text){0};
    if (size > TEXT_MAX_BYTES)
        return -EFBIG;
    char *decoded = NULL;
    bool is_utf16 = size >= 2 && (!memcmp(bytes, "\xff\xfe", 2) || !memcmp(bytes, "\xfe\xff", 2));
    if (is_utf16 && !(bytes = decoded = from_utf16(bytes, &size)))
        return -errno;
    bool is_text = size == 0 || !memchr(bytes, 0, size);
    size -= size > 0 && ((const char *)bytes)[size - 1] == DOS_END_OF_FILE;
    if (is_text)
        text->content = text->next = strndup(size ? bytes : "", size);
    free(decoded);
    return text->content ? 0 : is_text ? -ENOMEM : -EILSEQ;
}

/* The caller frees `bytes`, also on failure. */
static int read_all(int fd, char **bytes, size_t *size)
{
    static const char zeros[8];
    for (size_t capacity = 0; *size <= TEXT_MAX_BYTES;) {
        if (*size == capacity) {
            capacity = capacity >= TEXT_MAX_BYTES ? capacity + 1 : capacity ? capacity * 2 : 65536;
            char *larger = realloc(*bytes, capacity);
            if (!larger)
                return -ENOMEM;
            *bytes = larger;
        }
        ssize_t got = read(fd, *bytes + *size, capacity - *size);
        if (got < 0 && errno == EINTR)
            continue;
        if (got <= 0)
            return got < 0 ? -errno : 0;
        /* No text has so many zeros in a row, so an image or a device is refused early. */
        if (memmem(*bytes + *size, (size_t)got, zeros, sizeof zeros))
            return -EILSEQ;
        *size += (size_t)got;
    }
    return -EFBIG;
}

int text_open_file(struct text *text, const char *path)
{
    *text = (struct text){0};
    int fd = strcmp(path, "-") == 0 ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return -errno;

    struct stat status;
    char *bytes = NULL;
    size_t size = 0;
    bool too_large = fstat(fd, &status) == 0 && status.st_size > (off_t)TEXT_MAX_BYTES;
    int error = too_large ? -EFBIG : read_all(fd, &bytes, &size);
    close(fd);
    if (!error)
        error = text_open_memory(text, bytes, size);
    free(bytes);
    return error;
}

void text_close(struct text *text)
{
    free(text->content);
    text->content = text->next = NULL;
}

/* The length of the blank at `at`, or 0. A mark counts, since joined files have one each. */
static size_t blank_length(const char *at)
{
    if (*at == ' ' || *at == '\t' || *at == '\f')
        return 1;
    if (strncmp(at, NO_BREAK_SPACE, 2) == 0)
        return 2;
    return strncmp(at, BOM, 3) == 0 ? 3 : 0;
}

static char *skip_blanks(char *at)
{
    for (size_t length; (length = blank_length(at)) > 0;)
        at += length;
    return at;
}

static void trim_end(char *start)
{
    char *end = start;
    for (char *at = skip_blanks(start); *at; at = skip_blanks(end))
        end = at + 1;
    *end = '\0';
}

bool text_is_spreadsheet_error(const char *text)
{
    size_t length = *text == '#' ? strcspn(text, " \t,;|") : 0;
    return length > 2 && text[1] != '/' && strcspn(text, "/!?") < length &&
           strcspn(text, "abcdefghijklmnopqrstuvwxyz") >= length;
}

static bool starts_comment(const char *at)
{
    return *at == '#' && !text_is_spreadsheet_error(at);
}

/* "####" after a value is a number that was too wide for its column. */
static bool starts_trailing_comment(const char *at)
{
    size_t marks = strspn(at, "#");
    return starts_comment(at) && !(marks > 2 && strchr("\t,;|", at[marks]));
}

static bool names_separator(const struct text *text, const char *line)
{
    return text->line == 1 && strncmp(line, "sep=", 4) == 0 && strlen(line) <= 5;
}

char *text_next_line(struct text *text)
{
    while (text->next && *text->next) {
        char *line = text->next;
        char *end = line + strcspn(line, "\r\n");
        /* A file that was converted to CRLF twice ends its lines in CR CR LF. */
        size_t ending = strncmp(end, "\r\r\n", 3) == 0 ? 3 : strncmp(end, "\r\n", 2) == 0 ? 2 : 1;
        text->next = *end ? end + ending : end;
        text->line++;
        *end = '\0';
        text->indent = (size_t)(skip_blanks(line) - line);
        line += text->indent;
        trim_end(line);
        if (*line && !starts_comment(line) && !names_separator(text, line))
            return line;
    }
    return NULL;
}

/* Quoted text and comments do not count. */
char text_find_separator(const char *line)
{
    static const char ranked[] = ";\t|, ";
    const char *best = strchr(ranked, ' ');
    bool quoted = false;
    for (const char *at = line; *at; at++) {
        bool after_gap = at > line && strchr(ranked, at[-1]);
        if (!quoted && after_gap && starts_trailing_comment(at))
            break;
        quoted ^= *at == '"';
        const char *rank = quoted ? NULL : strchr(ranked, *at);
        if (rank && rank < best)
            best = rank;
    }
    return *best;
}

static bool ends_field(const char *at, char separator)
{
    if (!*at || *at == separator)
        return true;
    size_t blank = blank_length(at);
    return blank > 0 && (separator == ' ' || starts_trailing_comment(at + blank));
}

/* Removes the quotes of the field at `start`. Returns what follows it, or NULL if it never ends. */
static char *unquote(char *start)
{
    char *out = start;
    for (char *in = start + 1; *in; in++) {
        if (*in == '"' && *++in != '"') {
            *out = '\0';
            return in;
        }
        *out++ = *in;
    }
    return NULL;
}

/* Passes over blanks, but not over a tab that separates cells. */
static char *skip_to_cell(char *at, char separator)
{
    for (size_t length; (separator == ' ' || *at != separator) && (length = blank_length(at)) > 0;)
        at += length;
    return at;
}

/* Terminates the field at `start`. Returns the rest of the line, or NULL for a bad quote. */
static char *cut_field(char *start, char separator)
{
    char *end = start;
    if (*start == '"') {
        end = unquote(start);
        if (!end || !(ends_field(end, separator) || blank_length(end)))
            return NULL;
        end = skip_to_cell(end, separator);
        return *end == separator ? end + 1 : end;
    }
    while (!ends_field(end, separator))
        end++;
    char *rest = *end == separator ? end + 1 : end + blank_length(end);
    *end = '\0';
    trim_end(start);
    return rest;
}

int text_split_columns(char *line, char separator, char **fields, int most)
{
    int count = 0, filled = 0;
    for (char *at = line; *(at = skip_to_cell(at, separator)) && !starts_trailing_comment(at);) {
        char *field = at;
        at = cut_field(field, separator);
        if (!at)
            return -EBADMSG;
        if (count < most)
            fields[count] = field;
        count++;
        filled = *field || separator == ' ' ? count : filled;
    }
    return filled;
}

const char *text_strerror(int error)
{
    switch (error) {
    case -EILSEQ:
        return "not a text file; save it as plain text in UTF-8, or in UTF-16 with a byte-order "
               "mark";
    case -EFBIG:
        return "larger than 256 MiB, the limit for a text file";
    case -EBADMSG:
        return "a quoted field must end with a quote; write \"\" for a quote inside it";
    default:
        return strerror(-error);
    }
}
