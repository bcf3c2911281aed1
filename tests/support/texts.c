#include "texts.h"

#include "base/random.h"
#include "fixture.h"

#define PHRASES 100
#define PHRASE_SIZE 60

void text_make(unsigned number, char text[TEXT_SIZE])
{
    struct random choice = {number + PHRASES};
    for (size_t at = 0; at < TEXT_SIZE; at += PHRASE_SIZE) {
        struct random phrase = {random_below(&choice, PHRASES)};
        for (size_t i = 0; i < PHRASE_SIZE; i++)
            text[at + i] = (char)('a' + random_below(&phrase, 26));
    }
}

struct dictionary *texts_train(void)
{
    char *texts = test_malloc(TEXT_COUNT * TEXT_SIZE);
    struct training_text samples[TEXT_COUNT];
    struct dictionary *dictionary;
    for (unsigned i = 0; i < TEXT_COUNT; i++) {
        text_make(i, texts + i * TEXT_SIZE);
        samples[i] = (struct training_text){texts + i * TEXT_SIZE, TEXT_SIZE};
    }
    assert_ok(dictionary_train(samples, TEXT_COUNT, 3, NULL, &dictionary));
    assert_non_null(dictionary);
    test_free(texts);
    return dictionary;
}
