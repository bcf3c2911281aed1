/* Takes the place of codec_zstd.c and dictionary.c in a build without libzstd. */
#include "compress/dictionary.h"

#include <errno.h>

const struct codec_ops codec_zstd = {0};

int dictionary_load(const void *bytes, size_t size, struct dictionary **dictionary)
{
    (void)bytes, (void)size, (void)dictionary;
    return -EPROTONOSUPPORT;
}

int dictionary_train(const struct training_text *chunks, size_t count, unsigned level,
                     const struct dictionary *current, struct dictionary **trained)
{
    (void)chunks, (void)count, (void)level, (void)current, (void)trained;
    return -EPROTONOSUPPORT;
}

void dictionary_destroy(struct dictionary *dictionary)
{
    (void)dictionary;
}
