"""The JSON of frag and age, and trees for them to measure."""

import os
import random

from programs import query

HOSTILE_NAME = os.fsdecode(b"<!--<script>alert(1)&\"'\x1b[31m\n\xff=")


def frag(path, *options):
    return query("frag", *options, path)


def age(*options):
    return query("age", *options)


def make_tree(top):
    """Fills a new folder, and returns the content of each file that reports count, by path."""
    noise = random.Random(1)
    sizes = {"/tiny": 10, "/sub/odd": 5000, "/sub/deep/large": 3_000_000, "/" + HOSTILE_NAME: 9000}
    content = {path: noise.randbytes(size) for path, size in sizes.items()}
    (top / "sub/deep").mkdir(parents=True)
    for path, data in content.items():
        (top / path[1:]).write_bytes(data)
    (top / "empty").touch()
    (top / "symlink").symlink_to("sub")
    os.mkfifo(top / "fifo")
    return content


def path_of(entry):
    return os.fsdecode(bytes.fromhex(entry["path_hex"])) if "path_hex" in entry else entry["path"]


def read_extents(image, entry):
    """A file's content, read from the image at the places that its map names."""
    content = bytearray(entry["size"])
    with open(image, "rb") as device:
        for extent in entry["extents"]:
            start, length = extent["logical"], extent["length"]
            content[start : start + length] = os.pread(device.fileno(), length, extent["physical"])
    return bytes(content[: entry["size"]])
