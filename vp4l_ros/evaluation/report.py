"""A comparison as text, and as one HTML page that needs no other file."""

from __future__ import annotations

import math
from typing import Any

from vp4l_ros.evaluation.html_page import page, picture, table
from vp4l_ros.evaluation.metrics import Comparison
from vp4l_ros.evaluation.plots import error_figure, path_figure
from vp4l_ros.luminaires.luminaire_map import LuminaireMap


def _summary_rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    def spread(key: str, scale: float, unit: str, digits: int) -> str:
        names = {"median": "median", "rmse": "RMS", "p95": "95 %", "max": "worst"}
        return ", ".join(
            f"{label} {summary[key][name] * scale:.{digits}f}{unit}"
            for name, label in names.items()
        )

    consistency, stated = "not stated", summary["covariance"]
    if stated:
        consistency = (
            f"{stated['inside_95']:.1%} inside the 95 % ellipsoid; "
            f"mean NEES {stated['mean_nees']:.2f}, ideally {stated['degrees_of_freedom']:.0f}"
        )
    return [
        ("Poses", f"{summary['poses']}, of which {summary['matched']} have ground truth"),
        ("Position error", spread("position_error_m", 1000, " mm", 1)),
        ("Orientation error", spread("orientation_error_rad", math.degrees(1), "°", 3)),
        ("Availability", f"{summary['availability']:.1%}"),
        ("Time to first pose", f"{summary['time_to_first_pose_s']:.2f} s"),
        ("Position covariance", consistency),
    ]


def text_report(comparison: Comparison) -> str:
    return "\n".join(f"{name:<20} {value}" for name, value in _summary_rows(comparison.summary()))


def html_report(
    comparison: Comparison, subject: str, luminaire_map: LuminaireMap | None = None
) -> str:
    rows = table([], _summary_rows(comparison.summary()))
    path = picture(
        path_figure(comparison, luminaire_map), "The estimated and true paths, from above"
    )
    errors = picture(error_figure(comparison), "Position and orientation error over time")
    return page("Localization report", subject, f"{rows}\n{path}\n{errors}")
