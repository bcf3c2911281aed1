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


class Callbacks:
    """The callbacks of one device or one long call. After one has raised, the call's others fail."""

    _current = threading.local()

    def __init__(self) -> None:
        self._latest = _Call()  # for the threads that the library starts
        self.serving: set[int] = set()  # the threads that are inside a callback

    def wrap(self, function: Callable[..., object], code: int = errno.ECANCELED) -> Function:
        """A function for C, whose first argument is dropped. It gives 0, or else minus `code`."""

        def trampoline(_: object, *arguments: object) -> int:
            call, thread = getattr(self._current, "call", None) or self._latest, threading.get_ident()
            try:
                self.serving.add(thread)
                if not call.raised:
                    function(*arguments)
            except BaseException as error:
                call.raised = error
            self.serving.discard(thread)
            return -code if call.raised else 0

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
