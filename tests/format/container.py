"""A container's settings."""

from fields import demand

CONTAINER = 11
CONTAINER_FLAG = 1 << 11


def read_container(volume):
    """The records, as pairs of key and value."""
    text = b""
    for offset, value in sorted(volume.items[0][CONTAINER].items()):
        demand(offset == len(text), "a container's settings have a gap")
        text += value
    if not text:
        return []
    demand(volume.super.compatible & CONTAINER_FLAG, "a container's settings lack their flag")
    demand(text.endswith(b"\0\0") and len(text) <= 256 << 10, "the end of a container's settings")
    return [tuple(record.split(b"=", 1)) for record in text[:-2].split(b"\0")]
