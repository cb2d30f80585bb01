"""Detect calcium rises as they happen, and light the cell only while they last."""

from neurokit_lib.closed_loop.detectors import Stream, detect
from neurokit_lib.closed_loop.hardware import LiveVoltage, connect
from neurokit_lib.closed_loop.loading import load_recording
from neurokit_lib.closed_loop.redshirt import write_da
from neurokit_lib.closed_loop.replay import Replay
from neurokit_lib.closed_loop.result import run
from neurokit_lib.closed_loop.settings import Settings
from neurokit_lib.closed_loop.source import open_source

__all__ = [
    "LiveVoltage",
    "Replay",
    "Settings",
    "Stream",
    "connect",
    "detect",
    "load_recording",
    "open_source",
    "run",
    "write_da",
]
