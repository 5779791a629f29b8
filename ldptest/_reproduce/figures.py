"""An experiment's curves, as a picture."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from ldptest._reproduce.cases import ALPHA, BASELINES, Case
from ldptest._reproduce.experiments import Experiment, Fields
from ldptest._reproduce.journal import Journal

_SYMBOLS = {
    "gamma": "\N{GREEK SMALL LETTER GAMMA}",
    "epsilon": "ε",
    "n1": "n₁",
    "n2": "n₂",
    "categories": "d",
    "radius": "radius R",
    "n_resamples": "resamples B",
    "truncation_constant": "truncation constant",
}
# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = {
    "auto": "#D55E00",
    "interactive": "#0072B2",
    "noninteractive": "#009E73",
    "local": "#56B4E9",
    "truncated": "#56B4E9",
    "hadamard-critical": "#56B4E9",
    "hadamard-permutation": "#CC79A7",
    "laplace-mmd": "#CC79A7",
    "randomised-response": "#E69F00",
    "binned-unary": "#E69F00",
}


def draw(experiment: Experiment, journal: Journal, path: Path) -> None:
    shape = len(experiment.problems), len(experiment.columns)
    # A single column reads better laid on its side.
    rows, columns = shape[::-1] if shape[1] == 1 else shape
    figure = Figure((max(8.5, 2.6 * columns), 2.6 * rows + 1.3), layout="constrained")
    panels = figure.subplots(rows, columns, squeeze=False).reshape(shape)
    for problem, across in zip(experiment.problems, panels, strict=True):
        for column, axes in zip(experiment.columns, across, strict=True):
            axes.set_title(", ".join([problem, *_labels(column)]), fontsize=10)
            for method in experiment.methods:
                _plot(axes, experiment.curve(problem, column, method), experiment.axis, journal)
            _scale(axes, experiment, is_null=column.get("gamma") == 0)
        across[0].set_ylabel("distance at 50% power" if experiment.finds_separation else "power")
    varied = {experiment.axis, *experiment.columns[0]}
    fixed = _labels({name: v for name, v in experiment.fixed.items() if name not in varied})
    notes = ", ".join([*fixed, f"{journal.runs:,} runs a point, 95% bands"])
    figure.suptitle(f"{experiment.title} ({notes})", fontsize=11)
    handles, names = panels[0, 0].get_legend_handles_labels()
    figure.legend(handles, names, loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    figure.savefig(path, dpi=100)


def _labels(fields: Fields) -> list[str]:
    return [f"{_SYMBOLS[name]} = {value:,g}" for name, value in fields.items()]


def _plot(axes: Axes, curve: list[Case], axis: str, journal: Journal) -> None:
    method, along = curve[0].method, [getattr(case, axis) for case in curve]
    estimate, low, high = np.array([journal[case] or (np.nan,) * 3 for case in curve]).T
    colour, baseline = _COLOURS.get(method, "#555555"), BASELINES.get(method)
    axes.fill_between(along, low, high, color=colour, alpha=0.18, linewidth=0)
    axes.plot(
        along,
        estimate,
        "--" if baseline else ".-",
        color=colour,
        linewidth=1.2 if baseline else 1.8,
        label=baseline.title if baseline else method,
        zorder=4 if method == "auto" else 3,
    )


def _scale(axes: Axes, experiment: Experiment, *, is_null: bool) -> None:
    axes.set_xlabel(_SYMBOLS[experiment.axis], fontsize=9)
    axes.spines[["top", "right"]].set_visible(False)
    if experiment.finds_separation or experiment.axis == "truncation_constant":
        axes.set_xscale("log")
        axes.set_xticks(experiment.values[:: 1 if experiment.finds_separation else 2])
        axes.set_xticks([], minor=True)
        axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    if experiment.axis == "radius":
        axes.set_xticks(experiment.values)
    if experiment.finds_separation:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5, 7)))
        axes.yaxis.set_major_formatter(FormatStrFormatter("%g"))
        axes.yaxis.set_minor_formatter(NullFormatter())
    else:
        axes.axhline(ALPHA, color="#999999", linewidth=1, linestyle=":")
        axes.set_ylim(0, max(2 * ALPHA, axes.dataLim.ymax) if is_null else 1.02)
    axes.tick_params(labelsize=8)
    axes.grid(alpha=0.2)
