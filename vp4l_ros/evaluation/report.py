"""A comparison as text, and as one HTML page that needs no other file."""

from __future__ import annotations

import base64
import html
import io
import math
from typing import Any

from matplotlib.figure import Figure

from vp4l_ros.evaluation.metrics import Comparison
from vp4l_ros.evaluation.plots import error_figure, path_figure
from vp4l_ros.luminaires.luminaire_map import LuminaireMap

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222 }
body { max-width: 70rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.5rem; margin-bottom: 0 } p { color: #555; overflow-wrap: anywhere }
table { border-collapse: collapse; margin-bottom: 1.5rem }
th, td { text-align: left; padding: .3rem 1.5rem .3rem 0; border-bottom: 1px solid #ddd }
img { width: 34rem; max-width: 100% }
"""


def summary_rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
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
    return "\n".join(f"{name:<20} {value}" for name, value in summary_rows(comparison.summary()))


def html_report(
    comparison: Comparison, subject: str, luminaire_map: LuminaireMap | None = None
) -> str:
    rows = "".join(
        f"<tr><th scope=row>{name}</th><td>{html.escape(value)}</td></tr>"
        for name, value in summary_rows(comparison.summary())
    )
    path = picture(
        path_figure(comparison, luminaire_map), "The estimated and true paths, from above"
    )
    errors = picture(error_figure(comparison), "Position and orientation error over time")
    return page("Localization report", subject, f"<table>{rows}</table>\n{path}\n{errors}")


def page(title: str, subject: str, body: str) -> str:
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title><style>{_STYLE}</style></head>
<body><h1>{title}</h1><p>{html.escape(subject)}</p>
{body}
</body></html>
"""


def picture(figure: Figure, description: str) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=150)
    data = base64.b64encode(buffer.getvalue()).decode()
    return f'<img alt="{description}" src="data:image/png;base64,{data}">'
