/* Compares bytes with a digest as container images write them: "sha256:" or "sha512:", and hex. */
#ifndef TRANSFER_DIGEST_H
#define TRANSFER_DIGEST_H

#include <nettle/nettle-meta.h>
#include <nettle/sha2.h>
#include <stdbool.h>

struct digest {
    const struct nettle_hash *hash;
    char digits[2 * SHA512_DIGEST_SIZE + 1];
    union {
        struct sha256_ctx sha256;
        struct sha512_ctx sha512;
    } context;
};

/* Returns whether `text` is such a digest. */
bool digest_start(struct digest *digest, const char *text);

void digest_add(struct digest *digest, const void *bytes, size_t size);

/* Ends it. */
bool digest_matches(struct digest *digest);

#endif
