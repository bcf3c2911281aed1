#include "transfer/digest.h"

#include <nettle/base16.h>
#include <nettle/version.h>
#include <string.h>

#define PREFIX_LENGTH (sizeof "sha256:" - 1)

bool digest_start(struct digest *digest, const char *text)
{
    const struct nettle_hash *hash = strncmp(text, "sha256:", PREFIX_LENGTH) == 0   ? &nettle_sha256
                                     : strncmp(text, "sha512:", PREFIX_LENGTH) == 0 ? &nettle_sha512
                                                                                    : NULL;
    size_t digits = hash ? strspn(text + PREFIX_LENGTH, "0123456789abcdef") : 0;
    if (!hash || digits != 2 * (size_t)hash->digest_size || text[PREFIX_LENGTH + digits])
        return false;
    *digest = (struct digest){hash};
    memcpy(digest->digits, text + PREFIX_LENGTH, digits);
    hash->init(&digest->context);
    return true;
}

void digest_add(struct digest *digest, const void *bytes, size_t size)
{
    digest->hash->update(&digest->context, size, bytes);
}

bool digest_matches(struct digest *digest)
{
    uint8_t sum[SHA512_DIGEST_SIZE];
    char digits[sizeof digest->digits] = "";
#if NETTLE_VERSION_MAJOR >= 4
    digest->hash->digest(&digest->context, sum);
#else
    digest->hash->digest(&digest->context, digest->hash->digest_size, sum);
#endif
    base16_encode_update(digits, digest->hash->digest_size, sum);
    return strcmp(digits, digest->digits) == 0;
}
