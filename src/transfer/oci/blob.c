#include "transfer/oci/blob.h"

#include <stdio.h>
#include <unistd.h>

#include "base/io.h"

#define JSON_MAX (64 << 20)

struct blob_name blob_name(const char *digest)
{
    struct blob_name name = {""};
    if (digest_start(&(struct digest){0}, digest))
        snprintf(name.text, sizeof name.text, "blobs/%.6s/%.128s", digest, strchr(digest, ':') + 1);
    return name;
}

int blob_start_digest(const struct oci_store *store, const char *text, struct digest *digest)
{
    if (digest_start(digest, text))
        return 0;
    return source_fail(store->owner, "'%s' is no SHA-256 or SHA-512 digest", text);
}

static int verify(const struct oci_store *store, const char *name, const char *text)
{
    struct digest digest;
    struct stream_input input;
    if (blob_start_digest(store, text, &digest) < 0 || oci_store_find(store, name, &input) < 0)
        return -1;
    char mismatch[sizeof(struct blob_name) + 64];
    snprintf(mismatch, sizeof mismatch,
             "%s does not match its digest; copy or save the image again", name);
    struct stream *stream = stream_open(input, store->owner);
    if (stream)
        stream_expect(stream, &digest, mismatch);
    int result = stream ? stream_drain(stream) : source_fail(store->owner, OUT_OF_MEMORY);
    stream_close_all(stream);
    close(input.fd);
    return result;
}

json_t *blob_read_json(const struct oci_store *store, const char *name)
{
    struct stream_input input;
    if (oci_store_find(store, name, &input) < 0)
        return NULL;
    char *text = input.length <= JSON_MAX ? malloc(input.length + 1) : NULL;
    json_error_t why = {.text = "it cannot be read, or is too large"};
    json_t *json = text && io_read(input.fd, input.offset, text, input.length) == 0
                       ? json_loadb(text, input.length, JSON_ALLOW_NUL, &why)
                       : NULL;
    if (!json)
        source_fail(store->owner, "%s is no valid JSON: %s", name, why.text);
    free(text);
    close(input.fd);
    return json;
}

struct blob_name blob_follow(const struct oci_store *store, const json_t *descriptor)
{
    const char *digest = json_text(descriptor, "digest");
    struct blob_name name = blob_name(digest);
    return verify(store, name.text, digest) == 0 ? name : (struct blob_name){""};
}

json_t *blob_follow_json(const struct oci_store *store, const json_t *descriptor)
{
    struct blob_name name = blob_follow(store, descriptor);
    return *name.text ? blob_read_json(store, name.text) : NULL;
}

const char *json_text(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}
