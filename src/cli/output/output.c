/* Error lines, escaped names and checked output. */
#include "cli/output/output.h"

#include <errno.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/output/progress.h"
#include "text/utf8.h"

/* A character in `doubled` is written twice. */
static void put_escaped(FILE *out, const char *text, const char *doubled)
{
    while (*text) {
        size_t length = utf8_printable_length(text);
        if (strchr(doubled, *text))
            fputc(*text, out);
        if (length > 0)
            fwrite(text, 1, length, out);
        else if (*text == '\n' || *text == '\t')
            fputs(*text == '\n' ? "\\n" : "\\t", out);
        else
            fprintf(out, "\\x%02x", (unsigned char)*text);
        text += length ? length : 1;
    }
}

void cli_put_name(FILE *out, const char *name)
{
    put_escaped(out, name, "\\");
}

void cli_put_csv(FILE *out, const char *name)
{
    fputs(*name && strchr("=+-@'", *name) ? "\"'" : "\"", out);
    put_escaped(out, name, "\\\"");
    fputc('"', out);
}

#define MESSAGE_END ((size_t)500)

/* A name can have megabytes, and would then bury the cause. Its two ends say enough. */
static void put_shortened(FILE *out, const char *text, const char *doubled)
{
    size_t length = strlen(text);
    if (length > 2 * MESSAGE_END) {
        char start[MESSAGE_END + 1];
        snprintf(start, sizeof start, "%.*s", (int)MESSAGE_END, text);
        put_escaped(out, start, doubled);
        fprintf(out, "[%zu bytes left out]", length - 2 * MESSAGE_END);
        text += length - MESSAGE_END;
    }
    put_escaped(out, text, doubled);
}

static void put_message(FILE *out, const char *path, const char *cause)
{
    fprintf(out, "%s: ", program_invocation_short_name);
    if (path) {
        put_shortened(out, *path ? path : "''", "\\");
        fputs(": ", out);
    }
    put_shortened(out, cause, "");
    fputc('\n', out);
}

int cli_error(const char *path, const char *format, ...)
{
    char *cause;
    va_list arguments;
    va_start(arguments, format);
    if (vasprintf(&cause, format, arguments) < 0)
        cause = NULL;
    va_end(arguments);

    /* In one write, so that the messages of parallel jobs do not mix. */
    char *line = NULL;
    size_t length = 0;
    FILE *out = open_memstream(&line, &length);
    put_message(out ? out : stderr, path, cause ? cause : strerror(ENOMEM));
    if (out)
        fclose(out);

    fflush(stdout);
    flockfile(stderr);
    cli_progress_erase();
    fputs(line ? line : "", stderr);
    funlockfile(stderr);
    free(line);
    free(cause);
    return EXIT_FAILURE;
}

bool cli_overwrites(const char *output, const char *input)
{
    struct stat in, out;
    if (!output || !input || stat(input, &in) != 0 || S_ISCHR(in.st_mode))
        return false;
    bool exists = (strcmp(output, "-") == 0 ? fstat(STDOUT_FILENO, &out) : stat(output, &out)) == 0;
    return exists && in.st_dev == out.st_dev && in.st_ino == out.st_ino;
}

int cli_write(int fd, const void *data, size_t size)
{
    for (ssize_t wrote; size; size -= (size_t)wrote, data = (const char *)data + wrote)
        if ((wrote = write(fd, data, size)) < 0)
            return -errno;
    return 0;
}

static int report_lost_output(const char *path)
{
    /* An earlier write may have failed, and its errno is gone by now. */
    if (errno == 0)
        return cli_error(path, "cannot write; the output is incomplete");
    return cli_error(path, "cannot write: %s", strerror(errno));
}

int cli_file_close(FILE *file, const char *path)
{
    if (file == stdout)
        return 0;
    bool failed = ferror(file);
    errno = 0;
    return fclose(file) != 0 || failed ? report_lost_output(path) : 0;
}

int cli_finish(int status, int failure)
{
    errno = 0;
    if (fflush(stdout) == 0 && !ferror(stdout))
        return status;
    report_lost_output("standard output");
    return failure;
}
