#include "transfer/oci/blob.h"

#include <nettle/base16.h>
#include <nettle/nettle-meta.h>
#include <nettle/sha2.h>
#include <stdio.h>
#include <unistd.h>

#include "base/io.h"

#define JSON_MAX (64 << 20)
#define PREFIX_LENGTH (sizeof "sha256:" - 1)

static const struct nettle_hash *hash_of(const char *digest)
{
    const struct nettle_hash *hash = strncmp(digest, "sha256:", PREFIX_LENGTH) == 0 ? &nettle_sha256
                                     : strncmp(digest, "sha512:", PREFIX_LENGTH) == 0
                                         ? &nettle_sha512
                                         : NULL;
    size_t digits = hash ? strspn(digest + PREFIX_LENGTH, "0123456789abcdef") : 0;
    return hash && digits == BASE16_ENCODE_LENGTH((size_t)hash->digest_size) &&
                   !digest[PREFIX_LENGTH + digits]
               ? hash
               : NULL;
}

struct blob_name blob_name(const char *digest)
{
    struct blob_name name = {""};
    if (hash_of(digest))
        snprintf(name.text, sizeof name.text, "blobs/%.6s/%.128s", digest, digest + PREFIX_LENGTH);
    return name;
}

/* 1 if the rest of the stream has that digest, 0 if not, or -1. */
static int stream_matches(struct stream *stream, const struct nettle_hash *hash, const char *digest)
{
    union {
        struct sha256_ctx sha256;
        struct sha512_ctx sha512;
    } context;
    uint8_t sum[SHA512_DIGEST_SIZE];
    char digits[BASE16_ENCODE_LENGTH(sizeof sum) + 1] = "";
    ssize_t size;
    hash->init(&context);
    for (; (size = stream_available(stream, 1)) > 0; stream->next = stream->end)
        hash->update(&context, (size_t)size, stream->buffer + stream->next);
    hash->digest(&context, hash->digest_size, sum);
    base16_encode_update(digits, hash->digest_size, sum);
    return size < 0 ? -1 : strcmp(digits, digest + PREFIX_LENGTH) == 0;
}

int blob_verify(const struct oci_store *store, const char *name, const char *digest, bool unpacked)
{
    const struct nettle_hash *hash = hash_of(digest);
    struct stream_input input;
    if (!hash)
        return source_fail(store->owner, "'%s' is no SHA-256 or SHA-512 digest", digest);
    if (oci_store_find(store, name, &input) < 0)
        return -1;
    struct stream *raw = stream_open(input, store->owner);
    struct stream *decoded = raw && unpacked ? stream_open_decoder(raw) : NULL;
    int result = !raw          ? source_fail(store->owner, OUT_OF_MEMORY)
                 : raw->failed ? -1
                               : stream_matches(decoded ? decoded : raw, hash, digest);
    for (struct stream *stream = decoded ? decoded : raw; stream;)
        stream = stream_close(stream);
    close(input.fd);
    if (result == 0)
        return source_fail(store->owner,
                           "%s does not match its digest; copy or save the image again", name);
    return result < 0 ? -1 : 0;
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
    return blob_verify(store, name.text, digest, false) == 0 ? name : (struct blob_name){""};
}

const char *json_text(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}
