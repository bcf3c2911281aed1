/* Chunks come back as they were, with any method, and a dictionary keeps only what they need. */
#include "base/bytes.h"
#include "base/random.h"
#include "compress/chunk.h"
#include "compress/noise.h"
#include "compress/tracer.h"
#include "fixture.h"
#include "texts.h"

#include <errno.h>

#define BLOCK 512

static uint8_t plain[CHUNK_MAX], packed[CHUNK_MAX], out[CHUNK_MAX];

static struct chunk pack(struct codec codec, struct dictionary *dictionary, size_t length)
{
    struct compressor *compressor;
    assert_ok(compressor_create(codec, BLOCK, &compressor));
    struct chunk chunk = chunk_compress(compressor, dictionary, plain, length, true, packed);
    compressor_destroy(compressor);
    return chunk;
}

static int expand(struct chunk chunk, size_t length)
{
    struct expander expander = {0};
    int rc = chunk_expand(&expander, &chunk, out, length);
    expander_free(&expander);
    return rc;
}

static void fill_with_texts(void)
{
    for (unsigned i = 0; i < CHUNK_MAX / TEXT_SIZE; i++)
        text_make(i, (char *)plain + i * TEXT_SIZE);
}

static void any_first_part_can_be_expanded(void **state)
{
    static const struct codec codecs[] = {
        {COMPRESSION_ZLIB, 6}, {COMPRESSION_ZSTD, 1}, {COMPRESSION_ZSTD, ZSTD_LEVEL_MAX}};
    struct random random = {1};
    (void)state;
    fill_with_texts();
    for (unsigned round = 0; round < 30; round++) {
        size_t length = round < 3 ? CHUNK_MAX : random_between(&random, 4 * KIB, CHUNK_MAX - 1);
        size_t part = round < 6 ? length : random_between(&random, 1, length);
        struct chunk chunk = pack(codecs[round % 3], NULL, length);
        assert_in_range(chunk.size, 1, length - 1);
        assert_ok(expand(chunk, part));
        assert_memory_equal(out, plain, part);
        if (length < CHUNK_MAX)
            assert_int_equal(expand(chunk, length + 1), -EIO);
        chunk.size /= 2;
        assert_int_equal(expand(chunk, length), -EIO);
    }
}

static void noise_is_left_alone_unless_it_repeats(void **state)
{
    (void)state;
    fixture_pattern(1, 0, plain, CHUNK_MAX);
    assert_true(looks_like_noise(plain, CHUNK_MAX));
    assert_int_equal(pack(codec_default(COMPRESSION_ZSTD), NULL, CHUNK_MAX).size, 0);
    for (size_t at = 10007; at < CHUNK_MAX; at++)
        plain[at] = plain[at - 10007];
    assert_in_range(pack(codec_default(COMPRESSION_ZSTD), NULL, CHUNK_MAX).size, 10007, 11000);
    fill_with_texts();
    assert_false(looks_like_noise(plain, CHUNK_MAX));
}

static void no_dictionary_is_made_where_none_would_pay(void **state)
{
    struct dictionary *dictionary;
    struct training_text samples[8];
    (void)state;
    fixture_pattern(1, 0, plain, CHUNK_MAX);
    for (size_t i = 0; i < 8; i++)
        samples[i] = (struct training_text){plain, CHUNK_MAX};
    assert_ok(dictionary_train(samples, 8, 3, NULL, &dictionary));
    assert_null(dictionary);
    fill_with_texts();
    assert_ok(dictionary_train(samples, 1, 3, NULL, &dictionary));
    assert_null(dictionary);
}

static void a_cleared_dictionary_serves_the_traced_chunk_alone(void **state)
{
    struct dictionary *trained = texts_train(), *loaded, *cleared;
    struct tracer *tracer;
    (void)state;
    text_make(0, (char *)plain);
    size_t without = pack(codec_default(COMPRESSION_ZSTD), NULL, TEXT_SIZE).size;
    struct chunk chunk = pack(codec_default(COMPRESSION_ZSTD), trained, TEXT_SIZE);
    assert_in_range(chunk.size, 1, without / 2);

    assert_ok(dictionary_load(trained->bytes, trained->size, &loaded));
    assert_ok(tracer_create(loaded, &tracer));
    assert_ok(tracer_add(tracer, chunk, TEXT_SIZE));
    assert_true(tracer_clear_unused(tracer, loaded));
    assert_false(tracer_clear_unused(tracer, loaded));
    for (size_t at = loaded->content, length;
         (length = bytes_next_run(loaded->bytes, loaded->size, 1, &at)); at += length)
        assert_non_null(memmem(plain, TEXT_SIZE, loaded->bytes + at, min64(length, 3)));
    size_t kept = 0;
    for (size_t at = loaded->content; at < loaded->size; at++)
        kept += loaded->bytes[at] != 0;
    assert_in_range(kept, 1, TEXT_SIZE);

    assert_ok(dictionary_load(loaded->bytes, loaded->size, &cleared));
    chunk.dictionary = cleared;
    assert_ok(expand(chunk, TEXT_SIZE));
    assert_memory_equal(out, plain, TEXT_SIZE);
    tracer_destroy(tracer);
    dictionary_destroy(cleared);
    dictionary_destroy(loaded);
    dictionary_destroy(trained);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_first_part_can_be_expanded),
        cmocka_unit_test(noise_is_left_alone_unless_it_repeats),
        cmocka_unit_test(no_dictionary_is_made_where_none_would_pay),
        cmocka_unit_test(a_cleared_dictionary_serves_the_traced_chunk_alone),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
