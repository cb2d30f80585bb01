"""A panel's state, with no screen: settings in, result out, and views that subscribe."""

import warnings
from collections.abc import Callable
from typing import Any, Generic, Protocol, TypeVar

from neurokit_lib import InputError, InputWarning
from neurokit_lib.common import samples
from neurokit_lib.common.settings import from_mapping, to_mapping


class _Result(Protocol):
    @property
    def settings(self) -> Any: ...


S = TypeVar("S")
R = TypeVar("R", bound=_Result)


class Model(Generic[S, R]):
    """Keeps `result` equal to ``compute(settings, last_result)``. The last result only saves work.

    When a change is refused, `error` says why, and `settings` and `result` stay the last pair that worked.
    The change is remembered in `wanted`, so that a second one can complete it: a file, then its frame rate.
    """

    def __init__(self, result: R, compute: Callable[[S, R], R]) -> None:
        self._compute = compute
        self._subscribers: list[Callable[[], None]] = []
        self.result = result
        self.settings: S = result.settings
        self.wanted = to_mapping(self.settings)
        self.error = ""
        self.warnings: list[str] = []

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
                self.result = self._compute(settings, self.result)
        except InputError as error:
            self.error = str(error)
        else:
            self.settings, self.wanted, self.error = settings, to_mapping(settings), ""
            self.warnings = list(dict.fromkeys(str(w.message) for w in caught if w.category is InputWarning))
        for callback in self._subscribers:
            callback()
