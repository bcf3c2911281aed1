"""Finds the shared libraries, and turns values into C's and errors into Python's."""

import ctypes
import errno
import functools
import os
from collections.abc import Callable
from typing import Any, ClassVar

HostPath = str | bytes | os.PathLike[str] | os.PathLike[bytes]
Function = Callable[..., int]


def _folders() -> list[str]:
    """The build says where the libraries are, relative to the package, so a prefix can be moved."""
    package = os.path.dirname(os.path.realpath(__file__))
    try:
        with open(os.path.join(package, "libraries.txt"), "rb") as file:
            return [os.path.join(package, os.fsdecode(line)) for line in file.read().splitlines()]
    except FileNotFoundError:
        return []


class Library:
    """A shared library, which is loaded when the first of its functions is asked for."""

    def __init__(self, name: str, **prototypes: tuple[Any, ...]) -> None:
        """A prototype is the type of the result, then those of the parameters."""
        self.name, self.prototypes = name, prototypes

    @functools.cached_property
    def _loaded(self) -> ctypes.CDLL:
        soname = f"lib{self.name}.so.0"
        paths = (os.path.join(folder, soname) for folder in _folders())
        try:
            return ctypes.CDLL(next((path for path in paths if os.path.exists(path)), soname))
        except OSError as error:
            raise ImportError(f"{error}; install BuddyFS, or set LD_LIBRARY_PATH") from None

    def __getattr__(self, symbol: str) -> Function:
        if symbol not in self.prototypes:
            raise AttributeError(symbol)
        function = self._loaded[symbol]
        function.restype, *parameters = self.prototypes[symbol]
        function.argtypes = parameters
        setattr(self, symbol, function)
        return function


class Struct(ctypes.Structure):
    """Refuses a number that does not fit its field, where ctypes would cut it short."""

    tag: ClassVar[str]  # its name in C

    def __setattr__(self, field: str, value: Any) -> None:
        super().__setattr__(field, value)
        if isinstance(value, int) and getattr(self, field) != value:
            raise ValueError(f"{field} is out of range: {value}")


def encode(text: HostPath) -> bytes:
    encoded = os.fsencode(text)
    if 0 in encoded:
        raise ValueError("embedded null byte")
    return encoded


def encode_optional(text: HostPath | None) -> bytes | None:
    return None if text is None else encode(text)


def unsigned(value: int, name: str) -> int:
    if not 0 <= value < 1 << 63:
        raise ValueError(f"{name} is out of range: {value}")
    return value


def choice(value: str, name: str, *choices: str) -> int:
    """The value of an enum whose members count from 0."""
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    return choices.index(value)


def failure(code: int, name: object = None, other: object = None, message: bytes = b"") -> OSError:
    """The subclass of OSError for an errno value of either sign."""
    text = os.fsdecode(message) or os.strerror(abs(code))
    return OSError(abs(code), text, name, None, other)


def checked(result: int, name: object = None, other: object = None) -> int:
    if result < 0:
        raise failure(result, name, other)
    return result


def is_absence(result: int) -> bool:
    """Whether a failed lookup means that there is no such file, as pathlib sees it."""
    return -result in (errno.ENOENT, errno.ENOTDIR, errno.ELOOP)
