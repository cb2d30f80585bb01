"""Every parameter of the closed-loop study.

No setting names a device: hardware is opened only by an explicit call or a click, never by a file or a report.
"""

from dataclasses import dataclass

from neurokit_lib.common.errors import InputError
from neurokit_lib.common.settings import check, setting

METHODS = ("adaptive", "window_peaks", "voltage_peaks", "calcium_onsets", "voltage_onsets")
MAX_WINDOW_FRAMES = 100


@dataclass(frozen=True)
class Settings:
    """What to replay, how to detect events in it, and how to turn them into light."""

    source: str = setting("", "A recording or a folder of TIFFs; empty for a simulated neuron", path=True)
    rate_hz: float | None = setting(None, "Sampling rate, for files that state none", unit="Hz", low=0.1, high=1e6)
    channel: int = setting(0, "Take one of two alternating channels, or a TIFF's; 0 for all", low=0, high=16)
    trial: int = setting(1, "Which trial, in a file that holds several", low=1)
    first_frame: int = setting(0, "First frame to use, counting from 0", low=0)
    n_frames: int | None = setting(None, "Frames to use; none for all the rest", low=2)
    calcium_column: str = setting("", "Name or number of the calcium column or variable; empty to guess")
    voltage_column: str = setting("", "Name or number of the voltage column or BNC; 0 for no voltage")
    voltage_source: str = setting("", "A separate file with the voltage", path=True)
    voltage_rate_hz: float | None = setting(None, "Its sampling rate, if it states none", unit="Hz", low=0.1, high=1e6)
    amplifier_gain: float = setting(10.0, "Gain ahead of the camera's BNC inputs", low=0.01)
    spike_times: str = setting("", "A text file of true spike times in seconds, to score against", path=True)
    exported_trace: str = setting("", "A trace exported by NeuroPlex, to overlay on ours", path=True)

    roi: str = setting("intensity", "How the ROI is chosen", choices=("intensity", "activity", "drawn"))
    roi_level: float = setting(0.5, "Automatic ROI: cut between background and top", low=0.05, high=0.95, step=0.05)
    roi_outline: str = setting("", "Drawn ROI: 'row,col row,col ...', with ';' between outlines")

    method: str = setting("adaptive", "The detector", choices=METHODS)
    threshold: float = setting(3.2, "adaptive: evidence needed", unit="SD", low=1.5, high=10, step=0.1)
    use_voltage: bool = setting(True, "adaptive: let spikes on the electrode lead, if there is one")
    window_frames: int = setting(5, "Calcium window", unit="frames", low=2, high=MAX_WINDOW_FRAMES)
    repeats: int = setting(4, "Windows that one extreme must lead", low=2, high=MAX_WINDOW_FRAMES)
    rise_share: float = setting(0.8, "Smallest rise, as a share of the largest", low=0, high=0.99, step=0.01)
    voltage_high: float = setting(1.0, "Maximum: above the mean by", unit="SD", low=0.3, high=5, step=0.1)
    voltage_low: float = setting(0.4, "Minimum: below the mean by", unit="SD", low=0, high=3, step=0.05)

    mode: str = setting("control", "Only watch, or drive the light", choices=("observe", "control"))
    policy: str = setting("min_to_max", "When the light is on", choices=("min_to_max", "pulse"))
    pulse_s: float = setting(0.5, "Length of a pulse", unit="s", low=0.01, high=5, step=0.01)
    refractory_s: float = setting(0.1, "Rest after each opening", unit="s", low=0, high=5, step=0.05)
    max_duty: float = setting(0.75, "Most of any 10 s that may be lit", low=0.01, high=1, step=0.01)
    dark_when_closed: bool = setting(False, "With the light off, the camera sees nothing")
    speed: float = setting(1.0, "Replay speed; 1 is real time", low=0.05, high=50, log=True)

    sweep: str = setting("threshold", "The setting that the report sweeps; empty for none")

    simulated_rate_hz: int = setting(40, "Simulator: frame rate", unit="Hz", choices=(40, 125))
    simulated_ratio: int = setting(32, "Simulator: voltage samples a frame", choices=(8, 32))
    duration_s: float = setting(60.0, "Simulator: length", unit="s", low=2, high=800, step=1)
    period_s: float = setting(1.6, "Simulator: time between bursts", unit="s", low=1, high=6, step=0.1)
    noise: float = setting(0.04, "Simulator: noise, in units of one burst", low=0, high=1, step=0.01)
    drift: float = setting(1.0, "Simulator: drift and bleaching", low=0, high=4, step=0.1)
    seed: int = setting(0, "Simulator: seed", low=0, high=2**32 - 1)

    def __post_init__(self) -> None:
        check(self)
        if self.roi == "drawn" and not self.roi_outline.strip():
            raise InputError("roi is 'drawn', but roi_outline is empty. Draw an outline on the frame first.")


TUNING = ("threshold", "use_voltage", "window_frames", "repeats", "rise_share", "voltage_high", "voltage_low")
"""What the detectors read."""
LIGHT = ("mode", "policy", "pulse_s", "refractory_s", "max_duty", "dark_when_closed")
LIVE = ("method", *TUNING, *LIGHT, "speed", "sweep")
"""What may change while a replay runs."""
ROI = ("roi", "roi_level", "roi_outline")
SIMULATOR = ("simulated_rate_hz", "simulated_ratio", "duration_s", "period_s", "noise", "drift", "seed")
