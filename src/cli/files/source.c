/* What all sources share: their messages, and finding the zeros in their content. */
#include "cli/files/source.h"

#include <string.h>

#include "cli/output.h"
#include "disk/arith.h"

void source_close(struct source *source)
{
    if (!source)
        return;
    buffer_free(&source->entry.xattrs);
    buffer_free(&source->failure);
    source->ops->close(source);
}

void source_locate(const struct source *source, const char *path, struct buffer *text)
{
    buffer_add_text(text, source->label);
    if (!path || !*path)
        return;
    if (!source->is_directory)
        buffer_add_text(text, ": ");
    else if (text->length > 0 && text->data[text->length - 1] != '/')
        buffer_add_text(text, "/");
    buffer_add_text(text, path);
}

int source_fail(struct source *source, const char *format, ...)
{
    buffer_cut(&source->failure, 0);
    source_locate(source, source->entry.path, &source->failure);
    buffer_add_text(&source->failure, ": ");
    va_list arguments;
    va_start(arguments, format);
    buffer_vformat(&source->failure, format, arguments);
    va_end(arguments);
    return -1;
}

int source_report(const struct source *source)
{
    return cli_error(NULL, "%s", source->failure.data);
}

bool bytes_are_zero(const void *data, size_t size)
{
    const char *bytes = data;
    return size == 0 || (bytes[0] == 0 && memcmp(bytes, bytes + 1, size - 1) == 0);
}

size_t bytes_next_run(const void *data, size_t size, size_t unit, size_t *start)
{
    const char *bytes = data;
    size_t at = *start;
    while (at < size && bytes_are_zero(bytes + at, min64(unit, size - at)))
        at += unit;
    *start = at;
    while (at < size && !bytes_are_zero(bytes + at, min64(unit, size - at)))
        at += unit;
    return excess(min64(at, size), *start);
}
