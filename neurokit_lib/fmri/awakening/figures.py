"""Figures of activation, connectivity and seeds."""

import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from neurokit_lib.common.markup import counted
from neurokit_lib.common.plotting import BLUE, GREY, VERMILION, literal, new_figure
from neurokit_lib.fmri import connectivity, slices, space
from neurokit_lib.fmri.awakening.methods import threshold_words
from neurokit_lib.fmri.awakening.result import AwakeningResult
from neurokit_lib.fmri.images import Array, Grid
from neurokit_lib.fmri.inference import StatMap

_STATE_STYLES = {"Sleep": (BLUE, "o"), "Wake": (VERMILION, "s"), "Whole run": (GREY, "D")}


def background(result: AwakeningResult) -> tuple[Array, Grid]:
    """The template, or for images that are not in its space, the first session's mean."""
    if all(result.fact("standard")) or result.grid is None:
        return slices.anatomy()
    first = result.analysed[0][1]
    mean = first["mean"] / slices.robust_limit(first["mean"]) if first.facts["percent"] else np.ones_like(first["mean"])
    return space.finer(space.unmask(0.2 + 0.7 * mean, first["mask"], 0), result.grid, 50)


def design(result: AwakeningResult, session: int = 0) -> Figure:
    """A session's design matrix, beside the time courses of its conditions."""
    fit = result.fit(session)
    figure, (left, right) = new_figure(1, 2, size=(9, 4), simulated=result.simulated, width_ratios=(3, 2))
    matrix = fit.design.to_numpy()
    left.imshow(matrix / np.abs(matrix).max(axis=0), aspect="auto", cmap="gray", vmin=-1, interpolation="nearest")
    names = [literal(name[:24]) if not name.startswith("drift_") or name == "drift_1" else "" for name in fit.design]
    left.set_xticks(range(len(names)), names, rotation=60, ha="right", rotation_mode="anchor", fontsize=7)
    left.set(ylabel="Volume", title="Design matrix")
    conditions = [name for name in fit.columns if not name.endswith("_derivative")][:12]
    for row, name in enumerate(conditions):
        right.plot(0.8 * fit.design[name] / fit.design[name].abs().max() - row, linewidth=1)
    right.set_yticks(-np.arange(len(conditions)), [literal(name[:24]) for name in conditions], fontsize=8)
    right.set(xlabel="Volume", title="Predicted responses")
    return figure


def stat_map(result: AwakeningResult, stat: StatMap, title: str) -> Figure:
    """A thresholded t map, in slices through its strongest clusters."""
    surviving = stat.surviving(result.cutoff(stat), result.settings.min_cluster_voxels)
    planes = slices.axial_planes(stat.mask, stat.grid, through_mm=list(result.clusters(stat).z_mm[:5]))
    figure, ax = new_figure(size=(9, 2.7), simulated=result.simulated)
    figure.set_layout_engine("compressed")
    shown, limit = np.where(surviving != 0, surviving, np.nan), slices.robust_limit(surviving[surviving != 0], 0.9)
    drawn = slices.draw_map(ax, shown, stat.grid, planes, limit, slices.SIGNED, background(result))
    figure.colorbar(drawn, ax=ax, label="t", shrink=0.8, pad=0.01, extend="both")
    least = counted(result.settings.min_cluster_voxels, "voxel")
    nothing = f", {least} or more" + ("" if surviving.any() else ": nothing passes")
    ax.set_title(f"{literal(textwrap.shorten(title, 90))}\n{threshold_words(result, stat)}{nothing}", fontsize=10)
    return figure


def activation(result: AwakeningResult, contrast: str = "", unit: str = "") -> Figure:
    """The thresholded map of a contrast."""
    by = f", by {unit}" if unit else ""
    return stat_map(result, result.contrast_map(contrast, unit), f"{contrast or result.contrast}{by}")


def interactive_page(result: AwakeningResult) -> str:
    """nilearn's viewer for the settings' contrast, as a page that needs no network."""
    from nilearn.plotting import view_img

    stat = result.contrast_map()
    surviving = stat.surviving(result.cutoff(stat), result.settings.min_cluster_voxels)
    shown = surviving if surviving.any() else space.unmask(stat.t, stat.mask, 0)
    peak = stat.grid.points(stat.mask)[np.abs(shown[stat.mask]).argmax()]
    under, grid = background(result)
    shown, fine = space.finer(shown, stat.grid, 25)
    title = ("Simulated: " if result.simulated else "") + ("t" if surviving.any() else "t, not thresholded")
    with warnings.catch_warnings(action="ignore"):
        view = view_img(
            fine.image(shown),
            grid.image(under),
            cut_coords=tuple(peak),
            threshold=1e-6,
            title=title,
            black_bg=True,
            dim=0,
            resampling_interpolation="nearest",
        )
    return view.get_standalone()


def short(name: str) -> str:
    """A network's name, cut to fit an axis."""
    return literal(name.replace("Sensory/somatomotor", "Somatomotor").replace(" Task Control", "")[:22])


def draw_matrix(ax: Any, matrix: Array, labels: Sequence[str], limit: float, names: bool = True) -> Any:
    """A matrix whose rows are grouped by `labels`. Returns it, for a colour bar."""
    drawn = ax.imshow(matrix, cmap=slices.SIGNED, vmin=-limit, vmax=limit, interpolation="nearest")
    ax.set_facecolor("0.75")
    groups, members = connectivity.membership(labels)
    ends = np.cumsum(members.sum(axis=1))
    middles = ends - members.sum(axis=1) / 2 - 0.5
    apart = np.r_[True, np.diff(middles) > len(matrix) / 45]  # small networks would print over each other
    numbers = [str(n + 1) if apart[n] else "" for n in range(len(groups))]
    ax.set_xticks(middles, numbers, fontsize=6)
    ax.set_yticks(middles, [f"{short(g)} {n + 1}" for n, g in enumerate(groups)] if names else numbers, fontsize=7)
    ax.tick_params(length=0)
    return drawn


def network_matrices(result: AwakeningResult, *, regions: bool = True) -> Figure:
    """Correlations in each state and their difference: between networks, and below that between regions."""
    labels = list(result.regions.network)
    matrices = {state: result.connectivity(state) for state in result.states}
    if {"Sleep", "Wake"} <= matrices.keys():
        matrices["Wake − sleep"] = matrices["Wake"] - matrices["Sleep"]
    levels = ["networks"] * (len(set(labels)) > 1)
    levels += ["regions"] * (regions or not levels)
    shape = (len(levels), len(matrices)) if len(matrices) > 1 else (1, len(levels))
    figure, axes = new_figure(*shape, size=(9, 3.0 * shape[0] + 0.8 * (len(matrices) == 1)), simulated=result.simulated)
    panels = ((level, *item) for level in levels for item in matrices.items())
    for number, (ax, (level, title, matrix)) in enumerate(zip(np.ravel(axes), panels, strict=True)):
        limit, is_change = 1.0, title not in result.states
        if level == "networks":
            matrix = connectivity.network_means(matrix, labels)[0]
        if is_change:
            limit = slices.robust_limit(matrix)
        rows = list(dict.fromkeys(labels)) if level == "networks" else labels
        drawn = draw_matrix(ax, matrix, rows, limit, names=number == 0)
        ax.set_title(f"{title}, {level}", fontsize=10)
        if is_change or title == result.states[-1]:
            figure.colorbar(drawn, ax=ax, label="Change in r" if is_change else "r", shrink=0.7)
    return figure


def network_summary(result: AwakeningResult) -> Figure:
    """Each network's mean correlation within itself and with the others, and their ratio."""
    table = result.networks()
    figure, axes = new_figure(1, 3, size=(9, 3.6), simulated=result.simulated, sharey=True)
    titles = {"within": "Within the network (r)", "between": "With other networks (r)", "ratio": "Between / within"}
    for ax, (measure, title) in zip(axes, titles.items(), strict=True):
        for state in result.states:
            colour, marker = _STATE_STYLES[state]
            values = table[f"{measure}_{state.lower().replace(' ', '_')}"]
            ax.plot(values, -table.index, marker, color=colour, label=state, markersize=5)
        ax.set_xlabel(title)
        ax.locator_params(axis="x", nbins=4)
        ax.grid(axis="y", color="0.9")
    axes[0].set_yticks(-table.index, [short(name) for name in table.network], fontsize=8)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=3, frameon=False)
    return figure


def seed(result: AwakeningResult, name: str) -> Figure:
    """A seed's correlation with every voxel in each state, and the paired test where there is one."""
    assert result.grid
    states, tested = result.seed_states(name), result.can_test(name)
    n_rows = len(states) + tested
    figure, axes = new_figure(n_rows, size=(9, 0.4 + 2.1 * n_rows), simulated=result.simulated, squeeze=False)
    figure.set_layout_engine("compressed")
    planes = slices.axial_planes(result.analysed[0][1]["mask"], result.grid)
    for ax, state in zip(axes[:, 0], states, strict=False):
        volume = space.unmask(*result.seed_correlation(name, state))
        drawn = slices.draw_map(ax, volume, result.grid, planes, 1, slices.SIGNED, background(result))
        figure.colorbar(drawn, ax=ax, label="r", shrink=0.8, pad=0.01)
        ax.set_title(f"Seed {literal(name[-50:])}: {state.lower()}", fontsize=10)
    if tested:
        stat, ax = result.seed_map(name), axes[-1, 0]
        surviving = stat.surviving(result.cutoff(stat), result.settings.min_cluster_voxels)
        shown, limit = np.where(surviving != 0, surviving, np.nan), slices.robust_limit(surviving[surviving != 0])
        drawn = slices.draw_map(ax, shown, stat.grid, planes, limit, slices.SIGNED, background(result))
        figure.colorbar(drawn, ax=ax, label="t", shrink=0.8, pad=0.01)
        ax.set_title(f"Wake − sleep: {threshold_words(result, stat)}", fontsize=10)
    return figure
