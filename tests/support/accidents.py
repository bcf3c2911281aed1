"""The accidents that happen to image files, and a tree of files to lose in them."""

import os
import random
from pathlib import Path

from content import KIB, MIB, noise

BLOCK = 4 * KIB


def half_noise(size, seed):
    """Bytes that compress to a little over half."""
    return noise(size // 2 + 1, seed).hex().encode()[:size]


def make_tree(root, files, per_folder=50, seed=0):
    """Files of about 8 KiB, and one in 41 of about 400 KiB. Returns their content by path."""
    generator = random.Random(seed)
    made = {}
    for number in range(files):
        folder = number // per_folder
        path = Path(f"top-{folder // 10}", f"dir-{folder:03}", f"file-{number:05}.dat")
        small = int(min(generator.lognormvariate(8.2, 1.3), 96 * KIB)) + 1
        size = generator.randint(100 * KIB, 700 * KIB) if number % 41 == 40 else small
        made[str(path)] = half_noise(size, number)
        (root / path).parent.mkdir(parents=True, exist_ok=True)
        (root / path).write_bytes(made[str(path)])
    return made


def zero(image, start, length):
    with open(image, "r+b") as file:
        file.seek(start)
        file.write(bytes(min(length, os.path.getsize(image) - start)))


def first_mib(image):
    zero(image, 0, MIB)


def both_ends(image):
    zero(image, 0, MIB)
    zero(image, os.path.getsize(image) - MIB, MIB)


def last_tenth(image):
    os.truncate(image, os.path.getsize(image) * 9 // 10)


def stretch(start, length=4 * MIB):
    return lambda image: zero(image, start, length)


def scattered(seed, share=0.01):
    def accident(image):
        blocks = os.path.getsize(image) // BLOCK
        for block in random.Random(seed).sample(range(blocks), round(blocks * share)):
            zero(image, block * BLOCK, BLOCK)

    return accident


def not_whole(files, root):
    """The paths among `files` that lack their content under `root`."""

    def whole(path):
        try:
            return (root / path).read_bytes() == files[path]
        except OSError:
            return False

    return {path for path in files if not whole(path)}
