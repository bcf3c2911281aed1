/* What all sources share: their messages, and their end. */
#include "transfer/source.h"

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

int source_fail_at(struct source *source, const char *path, const char *cause)
{
    buffer_cut(&source->failure, 0);
    source_locate(source, path, &source->failure);
    buffer_format(&source->failure, ": %s", cause);
    return -1;
}

const char *source_failure(const struct source *source)
{
    return failure_text(&source->failure);
}

void source_warn_at(const struct source *source, const char *path, const char *format, ...)
{
    if (!source->monitor)
        return;
    struct buffer line = {0};
    source_locate(source, path, &line);
    buffer_add_text(&line, ": warning: ");
    va_list arguments;
    va_start(arguments, format);
    buffer_vformat(&line, format, arguments);
    va_end(arguments);
    monitor_warn(source->monitor, failure_text(&line));
    buffer_free(&line);
}
