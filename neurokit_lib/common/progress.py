"""Long loops announce their progress; whoever is watching decides how to show it."""

from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
Listener = Callable[[str, int, int], None]
"""Called with a loop's label, the steps done and the steps in all."""

_listener: ContextVar[Listener | None] = ContextVar("progress_listener", default=None)


@contextmanager
def watching(listener: Listener) -> Iterator[None]:
    """Send the progress of every loop inside the block to `listener`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def track(items: Iterable[T], label: str, total: int | None = None) -> Iterator[T]:
    """Yield `items`, telling the listener, if there is one, how far the loop has come."""
    listener = _listener.get()
    if listener is None:
        yield from items
        return
    if total is None:
        total = len(items) if isinstance(items, Sized) else 0
    listener(label, 0, total)
    for done, item in enumerate(items, 1):
        yield item
        listener(label, done, total)
