"""Carries an exception from a callback, across the library's frames, to the library's caller."""

import errno
import signal
import threading
from collections.abc import Callable
from types import FrameType
from typing import Any

# The wrappers in `signal` make enums, which would take longer than most calls of the library.
from _signal import getsignal, signal as setsignal  # type: ignore[import]

from ._library import Function

_Handler = Callable[[int, FrameType | None], Any]
_SIGNALS = range(1, signal.SIGSYS + 1)


class _Call:
    """A call of the library that is under way."""

    raised: BaseException | None = None
    device_failed = False


class Callbacks:
    """The callbacks that belong to one image."""

    _current = threading.local()

    def __init__(self) -> None:
        self._latest = _Call()  # for the threads that the library starts
        self.serving: set[int] = set()  # the threads that are inside a callback

    def wrap(self, function: Callable[..., object], of_device: bool = False) -> Function:
        """A function for C, whose first argument is dropped. It gives 0 or a negative errno value.

        A device goes on working after a cancellation, so that the library can wind up.
        """

        def trampoline(_: object, *arguments: object) -> int:
            thread = threading.get_ident()
            call = getattr(self._current, "call", None) or self._latest
            try:
                self.serving.add(thread)
                if not (call.device_failed if of_device else call.raised):
                    function(*arguments)
            except BaseException as error:
                call.raised = call.raised or error
                call.device_failed |= of_device
            self.serving.discard(thread)
            if of_device:
                return -errno.EIO if call.device_failed else 0
            return -errno.ECANCELED if call.raised else 0

        return trampoline

    def run(self, function: Function, *arguments: object) -> int:
        """Calls the library, and raises what a callback has raised."""
        call = self._latest = _Call()
        outer = getattr(self._current, "call", None)
        handlers: dict[int, tuple[_Handler, _Handler]] = {}
        try:
            self._current.call = call
            if threading.current_thread() is threading.main_thread():
                _shield_signals(call, handlers)
            result = function(*arguments)
        finally:
            self._current.call = outer
            for number, (theirs, ours) in handlers.items():
                if getsignal(number) is ours:
                    setsignal(number, theirs)
        if call.raised:
            try:
                raise call.raised
            finally:
                call.raised = None  # its traceback leads back here
        return result


_TRAMPOLINE = Callbacks().wrap(print).__code__


def _shield_signals(call: _Call, handlers: dict[int, tuple[_Handler, _Handler]]) -> None:
    """Python runs a pending handler on entry to a function, before any `try`. What it raised there,
    ctypes would print and forget, and hand C a result that is undefined."""
    for number in _SIGNALS:
        if callable(theirs := getsignal(number)):

            def ours(number: int, frame: FrameType | None, theirs: _Handler = theirs) -> None:
                try:
                    theirs(number, frame)
                except BaseException as error:
                    if not frame or frame.f_code is not _TRAMPOLINE:
                        raise
                    (getattr(Callbacks._current, "call", None) or call).raised = error

            handlers[number] = theirs, ours
            setsignal(number, ours)
