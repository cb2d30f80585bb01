"""A stand-in for ``nidaqmx.Task``. Every call is bound to the real method's signature, so a wrong one fails."""

import inspect
from types import SimpleNamespace

import nidaqmx
import numpy as np
from nidaqmx import task as real
from nidaqmx.task import collections


def install(monkeypatch, volts=()):
    """Replace the driver with a card called Dev1 whose input reads `volts`. Returns the tasks that get made."""
    tasks, signal = [], iter(np.asarray(volts, float).tolist())

    def make(*args, **kwargs):
        inspect.signature(real.Task).bind(*args, **kwargs)
        task = SimpleNamespace(calls={}, written=[], closed=False)

        def held_to(method, action=None):
            def call(*args, **kwargs):
                given = inspect.signature(method).bind(None, *args, **kwargs).arguments
                address = given.get("physical_channel", given.get("lines", "Dev1/"))
                if task.closed or not address.startswith("Dev1/"):
                    raise nidaqmx.DaqError("Device identifier is invalid.", -200220)
                task.calls[method.__name__] = given
                return action and action(given)

            return call

        def write(given):
            assert type(given["data"]) is (bool if "add_do_chan" in task.calls else float)  # as the real one insists
            task.written.append(given["data"])

        def read(given):
            assert "start" in task.calls
            samples = [next(signal, None) for _ in range(given["number_of_samples_per_channel"])]
            if None in samples:
                raise nidaqmx.DaqReadError("Some or all of the samples have not yet been acquired.", -200284, 0)
            return samples

        assert isinstance(real.Timing.samp_clk_rate, property)
        task.timing = SimpleNamespace()
        task.timing.cfg_samp_clk_timing = held_to(
            real.Timing.cfg_samp_clk_timing, lambda given: setattr(task.timing, "samp_clk_rate", given["rate"])
        )
        for name, owner, method in (
            ("ao_channels", collections.AOChannelCollection, "add_ao_voltage_chan"),
            ("ai_channels", collections.AIChannelCollection, "add_ai_voltage_chan"),
            ("do_channels", collections.DOChannelCollection, "add_do_chan"),
        ):
            assert isinstance(getattr(real.Task, name), property)
            setattr(task, name, SimpleNamespace(**{method: held_to(getattr(owner, method))}))
        task.start, task.write = held_to(real.Task.start), held_to(real.Task.write, write)
        task.read = held_to(real.Task.read, read)
        task.close = held_to(real.Task.close, lambda _: setattr(task, "closed", True))
        tasks.append(task)
        return task

    monkeypatch.setattr(nidaqmx, "Task", make)
    return tasks
