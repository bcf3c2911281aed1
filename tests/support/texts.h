/* Texts with many phrases in common, so that a zstd dictionary pays for them. */
#ifndef TESTS_TEXTS_H
#define TESTS_TEXTS_H

#include "compress/dictionary.h"

#define TEXT_COUNT 160
#define TEXT_SIZE ((size_t)3000)

/* The text with this number, of TEXT_SIZE bytes. */
void text_make(unsigned number, char text[TEXT_SIZE]);

/* A dictionary for all TEXT_COUNT texts. */
struct dictionary *texts_train(void);

#endif
