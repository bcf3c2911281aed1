"""Seeded content for files, and the units of its size."""

import random

KIB, MIB, GIB = 1 << 10, 1 << 20, 1 << 30


def noise(size, seed=0):
    """Bytes that do not compress."""
    return random.Random(seed).randbytes(size)


def prose(size, seed=0):
    """Bytes that compress about as well as text does."""
    generator = random.Random(seed)
    words = [generator.randbytes(3).hex() for _ in range(100)]
    return " ".join(generator.choices(words, k=size // 6)).encode()[:size]


def phrases(size, seed=0, topic=0, mark=b""):
    """Text whose lines recur in other texts of its topic, so that a dictionary helps."""
    vocabulary, generator = random.Random(topic), random.Random(seed)
    lines = [vocabulary.randbytes(20).hex().encode() + mark + b"\n" for _ in range(200)]
    return b"".join(generator.choices(lines, k=size // 40 + 1))[:size]
