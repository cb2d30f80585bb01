"""Figures of the response to waking, of delays, and of lag threads."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from neurokit_lib.common.plotting import BLUE, GREY, ORANGE, SKY, VERMILION, new_figure
from neurokit_lib.fmri import connectivity, lags, slices, space
from neurokit_lib.fmri.awakening import figures
from neurokit_lib.fmri.awakening.result import AwakeningResult
from neurokit_lib.fmri.images import Array

_LAG = "Lag (s)"


def signal_unit(result: AwakeningResult) -> str:
    """The unit of cleaned signals: percent, unless the images came with their mean removed."""
    return "% of mean" if all(result.fact("percent")) else "image units"


def thalamus(result: AwakeningResult, marked_volume: int | None = None) -> Figure:
    """The thalamic signal around waking, for each session and for the group, with the two windows."""
    curves, tr_s = result.thalamus(), result.fact("tr_s")[0]
    figure, ax = new_figure(size=(9, 2.9), simulated=result.simulated)
    for (name, window), colour in zip(result.settings.windows.items(), (ORANGE, SKY), strict=True):
        ax.axvspan(window[0] - 0.5, window[-1] + 0.5, color=colour, alpha=0.2, linewidth=0, label=name)
    if len(curves.columns):
        ax.plot(curves, color=GREY, linewidth=0.5, alpha=0.5)[0].set_label("Sessions")
        ax.plot(curves.mean(axis=1), "o-", color=BLUE, markersize=3, label="Mean")
    if marked_volume is not None:
        ax.axvline(marked_volume, color=VERMILION)
    ax.set(xlabel="Volumes from waking", ylabel=f"Thalamus ({signal_unit(result)})")
    ax.secondary_xaxis("top", functions=(lambda v: v * tr_s, lambda s: s / tr_s)).set_xlabel("Time from waking (s)")
    ax.legend(frameon=False, ncols=4, fontsize=9, loc="upper right")
    return figure


def locked_maps(result: AwakeningResult) -> Figure:
    """The group's mean signal at volumes before and after waking, through the thalamus."""
    assert result.grid
    (values, mask), offsets, tr_s = result.locked(), result.settings.offsets, result.fact("tr_s")[0]
    last = offsets[-6]
    volumes = np.unique(np.rint([-2, *np.linspace(0, last / 3, 6), *np.linspace(last / 3, last, 8)[1:]]).astype(int))
    figure, axes = new_figure(2, 7, size=(9, 3.5), simulated=result.simulated)
    height = float(np.clip(7, *np.quantile(result.grid.points(mask)[:, 2], [0, 1])))
    limit, under = slices.robust_limit(values, 0.999), figures.background(result)
    for ax, volume in zip(axes.flat, volumes, strict=False):
        shown = space.unmask(values[offsets.index(volume)], mask)
        drawn = slices.draw_map(ax, shown, result.grid, [(2, height)], limit, slices.SIGNED, under)
        ax.set_xticks([])
        ax.set_title(f"{volume * tr_s:g} s", fontsize=9)
    for ax in axes.flat[len(volumes) :]:
        ax.set_visible(False)
    figure.colorbar(drawn, ax=axes, label=f"Signal ({signal_unit(result)})", shrink=0.8, pad=0.01)
    figure.suptitle(f"Time from waking, at z = {height:.0f} mm", fontsize=10)
    return figure


def covariance_peak(delay_s: float = 1.3, tr_s: float = 3.0) -> Figure:
    """How a parabola finds a delay shorter than the TR, on two made-up responses."""
    times = np.arange(11) * tr_s
    series = np.exp(-0.5 * ((times[:, None] - 4.5 * tr_s - [0, delay_s]) / (1.3 * tr_s)) ** 2)
    centred = series - series.mean(axis=0)
    shifts, covariance = np.arange(-10, 11) * tr_s, np.correlate(centred[:, 1], centred[:, 0], "full") / 11
    top, found = slice(covariance.argmax() - 1, covariance.argmax() + 2), lags.time_delays(series, tr_s)[0, 1]
    figure, (left, right) = new_figure(1, 2, size=(9, 2.8), simulated=True)
    left.plot(times, series[:, 0], "o-", label="i")
    left.plot(times, series[:, 1], "s-", label=f"j, {delay_s:g} s later")
    left.set(xlabel="Time (s)", ylabel="Signal")
    right.plot(shifts, covariance, "o", color=GREY)
    fine = np.linspace(shifts[top][0], shifts[top][-1])
    right.plot(fine, np.polyval(np.polyfit(shifts[top], covariance[top], 2), fine), color=BLUE, label="Parabola")
    right.axvline(found, color=VERMILION, label=f"Peak at {found:.2f} s")
    right.set(xlabel="Shift (s)", ylabel="Covariance", xlim=(-5 * tr_s, 5 * tr_s))
    for ax in (left, right):
        ax.legend(frameon=False, fontsize=9)
    return figure


def named_maps(result: AwakeningResult, window: str) -> dict[str, Array]:
    """The mean lag map and the threads of a window, by title."""
    found = result.lags[window]
    if found.lag_map is None or found.threads is None or found.explained is None:
        return {}
    threads = enumerate(zip(found.threads, found.explained, strict=True), 1)
    return {"Mean lag": found.lag_map} | {f"Thread {n} ({share:.0%} of variance)": t for n, (t, share) in threads}


def lag_maps(result: AwakeningResult, window: str, rows: tuple[int, ...] = (0, 1, 2)) -> Figure:
    """The mean lag map (row 0) and threads (rows 1, 2...): on slices, on the surface's points, or by network."""
    found = result.lags[window]
    maps = [item for row, item in enumerate(named_maps(result, window).items()) if row in rows]
    figure, axes = new_figure(
        max(len(maps), 1), size=(9, 0.5 + 2.0 * len(maps)), simulated=result.simulated, squeeze=False
    )
    for ax, (title, values) in zip(axes[:, 0], maps, strict=False):
        ax.set_title(f"{window}: {title.lower()}", fontsize=10)
        limit = slices.robust_limit(values, 0.95)
        if found.grid and found.mask is not None:
            planes = [(0, float(np.median(found.grid.points(found.mask)[:, 0])) + 5)]
            planes += slices.axial_planes(found.mask, found.grid, 5, [7] if all(result.fact("standard")) else [])
            volume, under = space.unmask(values, found.mask), figures.background(result)
            drawn = slices.draw_map(ax, volume, found.grid, planes, limit, slices.EARLY_TO_LATE, under)
        elif found.points is not None:
            drawn = _draw_points(ax, found.points, values, limit)
        else:
            names, members = connectivity.membership(list(result.regions.network) or ["All"] * len(values))
            places = members.argmax(axis=0) + (np.arange(len(values)) * 0.618 % 1 - 0.5) * 0.6
            drawn = ax.scatter(places, values, 9, values, cmap=slices.EARLY_TO_LATE, vmin=-limit, vmax=limit)
            ax.set_xticks(range(len(names)), map(figures.short, names), rotation=30, ha="right", fontsize=7)
            ax.tick_params(labelbottom=ax is axes[-1, 0])
            ax.set_ylabel(_LAG)
        figure.colorbar(drawn, ax=ax, label=f"{_LAG}\nearly → late", shrink=0.85, pad=0.01, extend="both")
    return figure


def _draw_points(ax: Any, points: Array, values: Array, limit: float) -> Any:
    """Each hemisphere from outside and from the midline, with nearer points drawn last."""
    views = {"Left, lateral": (-1, -1), "Left, medial": (-1, 1), "Right, medial": (1, -1), "Right, lateral": (1, 1)}
    width, middle = 1.1 * np.ptp(points[:, 1]), (points[:, 1].min() + points[:, 1].max()) / 2
    style = {"cmap": slices.EARLY_TO_LATE, "vmin": -limit, "vmax": limit, "linewidths": 0}
    for place, (side, eye) in enumerate(views.values()):
        shown = np.flatnonzero(points[:, 0] * side >= 0)
        shown = shown[np.argsort(points[shown, 0] * eye)]
        across = eye * (points[shown, 1] - middle) + place * width
        drawn = ax.scatter(across, points[shown, 2], np.clip(1e5 / len(points), 4, 40), values[shown], **style)
    ax.set_xticks(np.arange(4) * width, views, fontsize=8)
    ax.set(yticks=[], aspect="equal")
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    return drawn


def lag_summary(result: AwakeningResult, window: str) -> Figure:
    """The threads' explained variance, the networks from early to late, and the delays between regions."""
    found = result.lags[window]
    figure, (scree, order, matrix) = new_figure(1, 3, size=(9, 3.2), simulated=result.simulated, width_ratios=(2, 3, 4))
    if found.explained is not None:
        scree.bar([str(n + 1) for n in range(len(found.explained))], 100 * found.explained)
    scree.set(xlabel="Thread", ylabel="Variance explained (%)")
    order.set_visible(found.network_delays is not None)
    if found.network_delays is not None:
        projection, names = lags.lag_projection(found.network_delays), result.regions.network.unique()
        ranked = [n for n in np.argsort(-projection) if np.isfinite(projection[n])]
        order.barh([figures.short(names[n]) for n in ranked], projection[ranked])
        order.tick_params(axis="y", labelsize=7)
        order.set_xlabel(f"Network {_LAG.lower()}")
    matrix.set_visible(found.region_delays is not None)
    if found.region_delays is not None:
        limit = slices.robust_limit(found.region_delays)
        drawn = figures.draw_matrix(matrix, found.region_delays, list(result.regions.network), limit, names=False)
        figure.colorbar(drawn, ax=matrix, label="Column later than row (s)", shrink=0.8)
        matrix.set_xlabel("Regions, by network")
    figure.suptitle(f"{window}, by the {found.method} method", fontsize=10)
    return figure


def picture(result: AwakeningResult) -> Figure:
    """The one figure that stands for a study."""
    if result.contrast:
        return figures.activation(result)
    if result.lags:
        return lag_maps(result, next(iter(result.lags)), (0,))
    return figures.network_matrices(result) if result.states and len(result.regions) else thalamus(result)
