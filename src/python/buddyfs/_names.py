"""The path of a file in a volume, as far as that takes no I/O."""

import functools
import os
from collections.abc import Sequence
from pathlib import PurePosixPath
from typing import TYPE_CHECKING, Any, Self

if TYPE_CHECKING:
    from ._volume import Volume

Segment = str | bytes | os.PathLike[str] | os.PathLike[bytes]


def text_of(segment: "Segment | Name") -> str:
    return segment._text if isinstance(segment, Name) else os.fsdecode(segment)


def _join(base: str, segment: str) -> str:
    text = segment if segment[:1] == "/" else base + segment if base == "/" else f"{base}/{segment}"
    if "//" in text or "/." in text or text[-1] == "/":
        text = "/" + "/".join(part for part in text.split("/") if part not in ("", "."))
    return text


@functools.total_ordering
class Name:
    """Always absolute. It is no os.PathLike, for then open() would look for it on the host."""

    __slots__ = ("volume", "_text")

    def __init__(self, volume: "Volume", text: str = "/") -> None:
        self.volume, self._text = volume, text

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.volume, self._text)

    def __str__(self) -> str:
        return self._text

    def __bytes__(self) -> bytes:
        return os.fsencode(self._text)

    def __repr__(self) -> str:
        return f"<buddyfs.Path {self._text!r} in {self.volume.name!r}>"

    def __hash__(self) -> int:
        return hash(self._text)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Name):
            return NotImplemented
        return self._text == other._text and self.volume == other.volume

    def __lt__(self, other: "Name") -> bool:
        if not isinstance(other, Name):
            return NotImplemented
        return self._text.split("/") < other._text.split("/")

    def __truediv__(self, segment: "Segment | Name") -> Self:
        text = segment if type(segment) is str else text_of(segment)
        return type(self)(self.volume, _join(self._text, text))

    def joinpath(self, *segments: "Segment | Name") -> Self:
        return type(self)(self.volume, functools.reduce(_join, map(text_of, segments), self._text))

    def as_posix(self) -> str:
        return self._text

    def absolute(self) -> Self:
        return self

    def is_absolute(self) -> bool:
        return True

    @property
    def _pure(self) -> PurePosixPath:
        return PurePosixPath(self._text)

    @property
    def name(self) -> str:
        return self._text.rpartition("/")[2]

    @property
    def stem(self) -> str:
        return self._pure.stem

    @property
    def suffix(self) -> str:
        return self._pure.suffix

    @property
    def suffixes(self) -> list[str]:
        return self._pure.suffixes

    @property
    def parts(self) -> tuple[str, ...]:
        return self._pure.parts

    @property
    def parent(self) -> Self:
        return type(self)(self.volume, self._text.rpartition("/")[0] or "/")

    @property
    def parents(self) -> Sequence[Self]:
        return tuple(self / parent for parent in self._pure.parents)

    def with_name(self, name: str) -> Self:
        return self / self._pure.with_name(name)

    def with_stem(self, stem: str) -> Self:
        return self / self._pure.with_stem(stem)

    def with_suffix(self, suffix: str) -> Self:
        return self / self._pure.with_suffix(suffix)

    def match(self, pattern: str) -> bool:
        return self._pure.match(pattern)

    def relative_to(self, other: "Segment | Name") -> PurePosixPath:
        return self._pure.relative_to(_join("/", text_of(other)))

    def is_relative_to(self, other: "Segment | Name") -> bool:
        return self._pure.is_relative_to(_join("/", text_of(other)))
