"""The far end of a serial TTL box, on a pseudo-terminal."""

import os
import select
import time

import pytest


class Box:
    def __init__(self):
        if not hasattr(os, "openpty"):
            pytest.skip("this system has no pseudo-terminals")
        self._far, self._near = os.openpty()
        self.port, self.received = os.ttyname(self._near), b""

    def read(self, wait_s=0.05):
        """Everything that has been sent so far."""
        while select.select([self._far], [], [], wait_s)[0]:
            self.received += os.read(self._far, 1024)
        return self.received

    def await_state(self, last, timeout_s=120):
        """Wait until the last command that was sent is `last`."""
        deadline = time.monotonic() + timeout_s
        while not self.read().endswith(last):
            assert time.monotonic() < deadline, self.received

    def unplug(self):
        os.close(self._far)
        self._far = None

    def __enter__(self):
        return self

    def __exit__(self, *error):
        for end in filter(None, (self._far, self._near)):
            os.close(end)
