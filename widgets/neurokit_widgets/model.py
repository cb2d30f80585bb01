"""A panel's state, with no screen: settings in, result out, and views that subscribe."""

import warnings
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from neurokit_lib import InputError, InputWarning
from neurokit_lib.common import samples
from neurokit_lib.common.settings import from_mapping, to_mapping

S = TypeVar("S")
R = TypeVar("R")


class Model(Generic[S, R]):
    """Keeps `result` equal to ``compute(settings)``.

    When a change is refused, `error` says why, and `settings` and `result` stay the last pair that worked.
    The change is remembered in `wanted`, so that a second one can complete it: a file, then its frame rate.
    """

    def __init__(self, settings: S, compute: Callable[[S], R], result: R | None = None) -> None:
        self._compute = compute
        self._subscribers: list[Callable[[], None]] = []
        self.settings = settings
        self.wanted = to_mapping(settings)
        self.error = ""
        self.warnings: list[str] = []
        self.result: R = compute(settings) if result is None else result

    def subscribe(self, callback: Callable[[], None]) -> None:
        """Call `callback` now, and after every update."""
        self._subscribers.append(callback)
        callback()

    def update(self, **changes: Any) -> None:
        """Change some settings and compute again."""
        self.wanted |= changes
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", InputWarning)
                settings = samples.resolved(from_mapping(type(self.settings), self.wanted))
                self.result = self._compute(settings)
        except InputError as error:
            self.error = str(error)
        else:
            self.settings, self.wanted, self.error = settings, to_mapping(settings), ""
            self.warnings = list(dict.fromkeys(str(w.message) for w in caught if w.category is InputWarning))
        for callback in self._subscribers:
            callback()
