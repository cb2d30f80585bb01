"""The adaptive detector: a rise is calcium that the recent past, left to decay, does not explain.

For windows from 0.2 s down to one frame, the newest window's mean is compared with the window before it, decayed
towards the baseline. Calcium only ever surprises upwards, so the downward errors are a sample of pure noise, at
that time scale and with whatever correlation it has. Short windows catch large events at once; long ones catch
small events a little later. Baseline, decay, noise and event size are all running quantiles, so no unit matters.
"""

import math
from collections import deque
from dataclasses import dataclass

from neurokit_lib.closed_loop.events import Event
from neurokit_lib.closed_loop.running import Recent
from neurokit_lib.closed_loop.settings import Settings

_LONGEST_S, _SHORTEST_S, _REFERENCE_S = 0.2, 0.015, 0.15
_LEARNING_HZ = 25  # statistics are sampled no faster, so that their memory does not grow with the frame rate
_BASELINE_S, _NOISE_S, _DECAY_S, _ACTIVITY_S = 30, 40, 20, 30
_PER_HALVING = 0.15  # a window half as long is tested twice as often, so it must be surer
_PRIOR_WEIGHT = 0.5  # a cell that has been firing needs less evidence than a silent one
_SMALLEST_SHARE = 0.35  # of the typical event: anything smaller is more likely a neighbour's
_REFRACTORY_S, _REARM = 0.4, 0.8
_PEAK_WINDOW_S, _PEAK_HOLD_S = 0.06, 0.1
_ELECTRODE_TRUSTED_S = 10


@dataclass
class _Scale:
    width: int
    reference: int
    penalty: float
    errors: Recent
    noise: float = 0.0


class _Rises:
    """Finds the frames at which calcium starts to rise."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz, self._every = rate_hz, max(1, round(rate_hz / _LEARNING_HZ))
        learning_hz = max(rate_hz / self._every, 2)
        widths = [max(1, round(_LONGEST_S * rate_hz))]
        while widths[-1] > 1 and widths[-1] / 2 >= _SHORTEST_S * rate_hz:
            widths.append((widths[-1] + 1) // 2)
        self._scales = [
            _Scale(
                width,
                max(2, round(width + _REFERENCE_S * rate_hz)),
                _PER_HALVING * math.log2(widths[0] / width),
                Recent(_NOISE_S * learning_hz / 2),
            )
            for width in widths
        ]
        self._sums = deque([0.0], maxlen=widths[0] + self._scales[0].reference + 1)
        self._levels, self._decays = Recent(_BASELINE_S * learning_hz), Recent(_DECAY_S * learning_hz)
        for _ in range(int(learning_hz)):
            self._decays.add(0.5)  # one second's worth of belief in a slow indicator
        self._sizes = Recent(31)
        self._origin: float | None = None
        self._seen = self._missed = 0
        self._baseline = self._activity_hz = self._size = 0.0
        self._last_s, self._armed = -math.inf, True

    def push(self, value: float, now_s: float, threshold: float) -> float | None:
        """When the rise began, if this sample reveals one."""
        if not math.isfinite(value):
            self._missed += 1
            if self._missed > max(1, 0.1 * self._rate_hz):  # too long a gap to compare across
                self._sums.clear()
                self._sums.append(0.0)
            return None
        if self._origin is None:
            self._origin = value
        self._sums.append(self._sums[-1] + (value - self._origin))
        self._seen, self._missed = self._seen + 1, 0
        since_s = now_s - self._last_s
        prior = _PRIOR_WEIGHT * math.log((min(self._activity_hz, 0.6) + 0.05) / 0.2)
        evidence, width = self._evidence(threshold - prior, since_s)
        self._activity_hz *= math.exp(-1 / (_ACTIVITY_S * self._rate_hz))
        if self._size and since_s >= _REFRACTORY_S:
            self._sizes.add(self._size)
            self._size = 0.0
        self._armed |= evidence < _REARM or since_s > 2 * _REFRACTORY_S
        if evidence <= 1 or not self._armed or since_s < _REFRACTORY_S:
            return None
        self._last_s, self._armed = now_s, False
        self._activity_hz += 1 / _ACTIVITY_S
        return now_s - width / self._rate_hz

    def _evidence(self, threshold: float, since_s: float) -> tuple[float, int]:
        """The largest surprise as a share of what is needed, and the width of the window that shows it."""
        sums, learning, best = self._sums, self._seen % self._every == 0, (0.0, 1)
        decay_hz = min(max(self._decays.quantile(0.45), 0.1), 10)
        typical = self._sizes.quantile(0.49) * min(1, len(self._sizes) / 4) * math.exp(-since_s / 120)
        smallest = max(_SMALLEST_SHARE * typical, 1e-9 * (abs(self._origin or 0) + abs(sums[-1])), 1e-300)
        for scale in self._scales:
            width, longest = scale.width, scale is self._scales[0]
            if (reference := min(scale.reference, len(sums) - 1 - width)) < 2:
                continue
            new = (sums[-1] - sums[-1 - width]) / width
            old = (sums[-1 - width] - sums[-1 - width - reference]) / reference
            if longest and learning:
                self._levels.add(new)
                self._baseline = self._levels.quantile(0.05)
            excess, lag_s = max(old - self._baseline, 0), (width + reference) / 2 / self._rate_hz
            surprise = new - old + excess * (1 - math.exp(-decay_hz * lag_s))
            if learning and surprise <= 0:
                scale.errors.add(-surprise)
                scale.noise = scale.errors.quantile(0.8) / 1.282  # the half-normal's 80th percentile
            if longest and since_s < _REFRACTORY_S:
                self._size = max(self._size, surprise)
            elif longest and learning and since_s > 0.5 and excess > 3 * scale.noise > 1.5 * surprise:
                self._decays.add(-math.log(max((new - self._baseline) / max(excess, 1e-300), 0.01)) / lag_s)
            if len(scale.errors) >= 3 and self._levels:
                doubt = 1 + 2 * math.sqrt(max(width / self._every, 1)) / len(scale.errors)
                needed = max((threshold + scale.penalty) * doubt * scale.noise, smallest)
                # Coming back up from a dip, as after a movement, is not a rise.
                best = max(best, (min(surprise, new - self._baseline) / needed, width))
        return best


class _Spikes:
    """Finds spikes: the voltage, averaged over about 1 ms, leaves its own 10 ms average far behind."""

    def __init__(self, rate_hz: float) -> None:
        self._bin = max(1, round(rate_hz / 1000))
        self.bin_hz = rate_hz / self._bin
        self._pull, self._every = min(0.5, 100 / self.bin_hz), max(1, round(self.bin_hz / 200))
        self._errors, self._heights, self._levels = Recent(1000), Recent(31), Recent(2000)
        self._slow: float | None = None
        self._step, self._previous = math.inf, 0.0
        self._sum = self._height = self._needed = 0.0
        self._filled = self._bins = self._quiet_bins = 0

    def push(self, sample: float, threshold: float) -> bool | None:
        """Whether a spike starts in the bin that this sample completes; None while the bin is filling."""
        self._sum, self._filled = self._sum + sample, self._filled + 1
        if self._filled < self._bin:
            return None
        value, self._sum, self._filled = self._sum / self._bin, 0.0, 0
        if not math.isfinite(value):
            return False
        if self._slow is None:
            self._slow = self._previous = value
        if value != self._previous:
            self._step = min(self._step, abs(value - self._previous))
        jump, self._previous = value - self._slow, value
        self._slow += self._pull * jump
        self._bins, self._quiet_bins = self._bins + 1, self._quiet_bins + 1
        if self._bins % self._every == 0:
            self._learn(value, jump, threshold)
        if self._height:
            self._height = max(self._height, jump)
            if jump < self._needed / 2:
                self._heights.add(self._height)
                self._height = 0.0
        elif len(self._errors) >= 20 and jump > self._needed > 0:
            self._height, self._quiet_bins = jump, 0
            return True
        return False

    def _learn(self, value: float, jump: float, threshold: float) -> None:
        self._errors.add(abs(jump))
        self._levels.add(value)
        noise = self._errors.quantile(0.5) / 0.674
        swing = self._levels.quantile(0.98) - self._levels.quantile(0.02)
        typical = self._heights.quantile(0.75) * math.exp(-self._quiet_bins / self.bin_hz / 120)
        digitised = 4 * self._step  # one count is no spike
        self._needed = max(2.5 * threshold * noise, 0.4 * typical, 0.15 * swing, digitised, 1e-9 * abs(value))


class Adaptive:
    """Reports "onset" and "peak" in turn.

    While an electrode shows spikes it leads, since a spike comes before its calcium and needs no light; an event
    then lasts until the spikes and the rise have both ended. Without spikes, calcium alone decides.
    """

    def __init__(self, settings: Settings, rate_hz: float, voltage_rate_hz: float | None) -> None:
        self.settings, self._rate_hz, self._voltage_rate_hz = settings, rate_hz, voltage_rate_hz or rate_hz
        self._rises, self._spikes = _Rises(rate_hz), _Spikes(self._voltage_rate_hz)
        self._smooth: deque[float] = deque(maxlen=max(1, round(_PEAK_WINDOW_S * rate_hz)))
        self._intervals = Recent(31)
        self._frame = self._sample = -1
        self._n_spikes = 0
        self._spike_s, self._gap_s = -math.inf, 0.15
        self._onset_s: float | None = None
        self._top, self._top_s = -math.inf, -math.inf

    def frame(self, value: float) -> list[Event]:
        self._frame += 1
        now_s = self._frame / self._rate_hz
        value = value if abs(value) < 1e150 else math.nan
        began_s = self._rises.push(value, now_s, self.settings.threshold)
        events = []
        trusted_s = _ELECTRODE_TRUSTED_S if self._n_spikes >= 4 else 0.6  # one glitch must not silence calcium
        led = self.settings.use_voltage and now_s - self._spike_s <= trusted_s
        if began_s is not None and self._onset_s is None and not led:
            events.append(self._begin(began_s, now_s))
        if math.isnan(value):
            self._smooth.clear()
        else:
            self._smooth.append(value)
            if self._onset_s is not None and (level := sum(self._smooth) / len(self._smooth)) > self._top:
                self._top, self._top_s = level, now_s
        return events + self._ended(now_s)

    def voltage(self, samples: list[float]) -> list[Event]:
        events, push, threshold = [], self._spikes.push, self.settings.threshold
        for sample in samples:
            self._sample += 1
            if (spike := push(sample if abs(sample) < 1e150 else math.nan, threshold)) is None:
                continue
            now_s = self._sample / self._voltage_rate_hz
            if spike and self.settings.use_voltage:
                if now_s - self._spike_s < 0.25:
                    self._intervals.add(now_s - self._spike_s)
                    self._gap_s = min(max(2.5 * self._intervals.quantile(0.75), 0.1), 0.5)
                self._n_spikes = 1 + (self._n_spikes if now_s - self._spike_s < _ELECTRODE_TRUSTED_S else 0)
                self._spike_s = now_s
                if self._onset_s is None:
                    events.append(self._begin(max(now_s - 1 / self._spikes.bin_hz, 0), now_s))
            elif self._onset_s is not None and not self._smooth:  # no frames are seen that could end it
                events += self._ended(now_s)
        return events

    def _begin(self, time_s: float, now_s: float) -> Event:
        self._onset_s, self._top, self._top_s = time_s, -math.inf, now_s
        return Event("onset", time_s, now_s)

    def _ended(self, now_s: float) -> list[Event]:
        if self._onset_s is None or now_s - self._spike_s < self._gap_s or now_s - self._top_s < _PEAK_HOLD_S:
            return []
        lag_s = max(len(self._smooth) - 1, 0) / 2 / self._rate_hz
        peak_s = max(self._onset_s, self._top_s - lag_s if self._smooth else max(self._spike_s, self._top_s))
        self._onset_s = None
        return [Event("peak", peak_s, now_s)]
