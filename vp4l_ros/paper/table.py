"""The values that the paper's text states, beside ours, as Markdown."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from vp4l_ros.paper.experiments import TILTED, TILTS, WIDTHS, Results
from vp4l_ros.paper.samples import Setting

_POSITION, _X, _Y, _Z, _ANGLES = [0], [1], [2], [3], [1, 2, 3]
_BASIC, _DH, _P4L, _ECA = "V-P4L basic", "V-P4L-DH", "P4L handicapped", "eCA-RSSR handicapped"
_PEERS = ("refined", "IPPE", "SQPnP", "PoseLib", "bound")
_SWEEPS = {
    "tilt 0 to 40°": [Setting(tilt_deg=tilt) for tilt in TILTS],
    "tilt 0 to 40°, corner hidden": [Setting(tilt_deg=tilt, occluded=True) for tilt in TILTS],
    "width 20 to 100 cm, level": [Setting(width=width) for width in WIDTHS],
    "width 20 to 100 cm, tilted": [Setting(width=width, tilt_deg=TILTED) for width in WIDTHS],
    "noise 0 to 4 px, level": [Setting(noise=0), Setting(noise=4)],
    "noise 0 to 4 px, tilted": [
        Setting(noise=0, tilt_deg=TILTED),
        Setting(noise=4, tilt_deg=TILTED),
    ],
}
# For each sweep in turn: the method, the measure, and what the paper says of it.
_STATED: tuple[tuple[tuple[str, list[int], str], ...], ...] = (
    (
        (f"{_BASIC} 2D", _POSITION, "5 to 98"),
        (_BASIC, _POSITION, "10 to 135"),
        (f"{_DH} 2D", _POSITION, "under 18"),
        (_DH, _POSITION, "under 18"),
        (_BASIC, _ANGLES, "2 to 20"),
        (_DH, _ANGLES, "under 6"),
    ),
    (
        (_BASIC, _POSITION, "as unhidden"),
        (f"{_DH} 2D", _POSITION, "2 more than unhidden"),
        (_DH, _POSITION, "4 less than unhidden"),
    ),
    (
        (_BASIC, _POSITION, "under 15"),
        (_P4L, _POSITION, "over 100 to 40"),
        (_ECA, _POSITION, "about 70"),
        (_BASIC, _X, "2 to 0.5"),
        (_BASIC, _Y, "1 to 0.3"),
        (_BASIC, _Z, "3 to 0.5"),
        (_P4L, _Z, "over 5 more"),
    ),
    (
        (_DH, _POSITION, "10 to 5"),
        (_P4L, _POSITION, "over 50"),
        (_ECA, _POSITION, "over 50"),
        (_DH, _X, "2.5 to 1.5"),
        (_DH, _Y, "1.5 to 0.5"),
        (_DH, _Z, "2.2 to 1.5"),
        (_P4L, _X, "about 9"),
        (_P4L, _Y, "about 6"),
        (_P4L, _Z, "about 13"),
    ),
    (
        (_BASIC, _POSITION, "0 to 20"),
        (_P4L, _POSITION, "30 to 40"),
        (_ECA, _POSITION, "about 75"),
        (_BASIC, _X, "0 to 2.5"),
        (_BASIC, _Y, "0 to 1.2"),
        (_BASIC, _Z, "0 to 3.8"),
        (_P4L, _X, "0 to 1.2"),
        (_P4L, _Y, "0 to 0.5"),
        (_P4L, _Z, "6 to 8"),
    ),
    (
        (_DH, _POSITION, "0 to 11"),
        (_P4L, _POSITION, "about 85"),
        (_ECA, _POSITION, "about 135"),
        (_DH, _ANGLES, "1 to under 3.5"),
    ),
)


def results_as_markdown(results: Results) -> str:
    answered = f"The refined solver answered in {results.answered('refined'):.2%} of all runs."
    tables = [_markdown(list(rows(results))) for rows in (_against_paper, _side_by_side)]
    return "\n\n".join([*tables, answered]) + "\n"


def _against_paper(results: Results) -> Iterator[list[str]]:
    peers = [name for name in _PEERS if name in results.methods]
    yield ["Sweep", "Method", "Mean error", "Paper", "Ours", *peers]
    for (sweep, settings), claims in zip(_SWEEPS.items(), _STATED, strict=True):
        shown: list[tuple[list[int], bool]] = []
        for method, measure, stated in claims:
            in_2d = method.endswith("2D")
            cells = [_ends(results, settings, method, measure)]
            for peer in peers:
                name = f"{peer} 2D" if in_2d else peer
                fresh = name in results.methods and (measure, in_2d) not in shown
                cells.append(_ends(results, settings, name, measure) if fresh else "")
            yield ["" if shown else sweep, method, _unit(measure), stated, *cells]
            shown.append((measure, in_2d))


def _unit(measure: list[int]) -> str:
    return "cm" if measure == _POSITION else "° about " + "".join("xyz"[n - 1] for n in measure)


def _ends(results: Results, settings: list[Setting], method: str, measure: list[int]) -> str:
    first, last = (
        results.mean(setting, method)[measure].mean() for setting in (settings[0], settings[-1])
    )
    return f"{first:.1f} to {last:.1f}"


def _side_by_side(results: Results) -> Iterator[list[str]]:
    yield [
        "Width 40 cm, noise 2 px",
        "Level: cm",
        "° about x, y, z",
        f"Tilted {TILTED}°: cm",
        "° about x, y, z",
    ]
    for method in results.methods:
        cells = [method]
        for tilt in (0, TILTED):
            position, *angles = results.mean(Setting(tilt_deg=tilt), method)
            cells += [
                f"{position:.2f}",
                ", ".join(f"{angle:.2f}" for angle in angles if np.isfinite(angle)),
            ]
        yield cells


def _markdown(rows: Sequence[list[str]]) -> str:
    return "\n".join(
        f"| {' | '.join(row)} |" for row in [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    )
