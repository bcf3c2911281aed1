/* Little-endian integers of any alignment, as types that cannot be used without conversion. */
#ifndef BASE_LITTLE_H
#define BASE_LITTLE_H

#include <endian.h>
#include <stdint.h>
#include <string.h>

#define DEFINE_LITTLE_ENDIAN(bits)                          \
    typedef struct {                                        \
        uint8_t bytes[(bits) / 8];                          \
    } le##bits;                                             \
                                                            \
    static inline uint##bits##_t get##bits(le##bits stored) \
    {                                                       \
        uint##bits##_t value;                               \
        memcpy(&value, &stored, sizeof value);              \
        return le##bits##toh(value);                        \
    }                                                       \
                                                            \
    static inline le##bits put##bits(uint##bits##_t value)  \
    {                                                       \
        le##bits stored;                                    \
        value = htole##bits(value);                         \
        memcpy(&stored, &value, sizeof value);              \
        return stored;                                      \
    }

DEFINE_LITTLE_ENDIAN(16)
DEFINE_LITTLE_ENDIAN(32)
DEFINE_LITTLE_ENDIAN(64)

#endif
