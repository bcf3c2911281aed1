/* cmocka, with the headers that must come before it and what it lacks. It needs no library. */
#ifndef TESTS_UNIT_H
#define TESTS_UNIT_H

#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#define COUNT(array) (sizeof(array) / sizeof *(array))

#define assert_near(value, expected, tolerance)                                            \
    do {                                                                                   \
        if (!(fabs((value) - (expected)) <= (tolerance)))                                  \
            fail_msg("%s is %.9g, not %.9g", #value, (double)(value), (double)(expected)); \
    } while (0)

#endif
