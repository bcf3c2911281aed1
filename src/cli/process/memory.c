/* Ends the program when memory runs out. */
#include "cli/process/memory.h"

#include <stdarg.h>
#include <stdlib.h>

#include "cli/output/output.h"

static int failure_status = EXIT_FAILURE;

void memory_fails_with(int status)
{
    failure_status = status;
}

void *memory_check(void *memory)
{
    if (memory)
        return memory;
    cli_error(NULL, "out of memory");
    exit(failure_status);
}

char *memory_format(const char *format, ...)
{
    char *text;
    va_list arguments;
    va_start(arguments, format);
    if (vasprintf(&text, format, arguments) < 0)
        text = NULL;
    va_end(arguments);
    return memory_check(text);
}
