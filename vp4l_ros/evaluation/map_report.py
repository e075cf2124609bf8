"""A mapping's result as text, and as one HTML page that needs no other file."""

from __future__ import annotations

import html
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vp4l_ros.evaluation.html_page import page, picture, table
from vp4l_ros.evaluation.survey_plots import accuracy_figure, ceiling_figure
from vp4l_ros.formats.robot_file import xyz_rpy
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.mapping.audit import Audit
from vp4l_ros.mapping.calibration import Quantity
from vp4l_ros.mapping.mapper import Mapping
from vp4l_ros.mapping.mosaic import Mosaic

_MAX_LISTED = 12  # IDs in a line of text. The page lists all.
_GRADE_COLOURS = {"good": "#d9f2dc", "usable": "#fdf0c4", "not usable": "#fbdada"}
_CEILING_KEY = (
    "The images, laid at the lights' height and seen from above. In a right map each light is "
    "sharp, shows once, and fills its outline. What hangs higher or lower is smeared, and "
    "what no image showed is blue."
)
_PLAN_KEY = "Seen from above. The recording holds no images to lay under it."


def audit_as_text(audit: Audit) -> str:
    lines = [
        audit.verdict,
        *(f"{name:<20} {value}" for name, value in _summary(audit, _MAX_LISTED)),
    ]
    if audit.refusal or not (mapping := audit.mapping):
        return "\n".join(lines)
    advice: dict[str, list[str]] = {}
    for each in mapping.calibration.quantities:
        if each.advice:
            advice.setdefault(each.advice, []).append(each.name)
        else:
            before, after, sigma = _formatted(each)
            lines.append(
                f"  {each.name:<20} {before:>9} to {after:>9} ± {sigma} {each.unit}".rstrip()
            )
    lines += [
        f"  Not shown, and left as stated: {', '.join(names)} ({how})"
        for how, names in advice.items()
    ]
    return "\n".join(lines)


def audit_as_html(audit: Audit, mosaic: Mosaic | None, subject: str) -> str:
    banner = _GRADE_COLOURS[audit.grade], audit.verdict
    summary = table([], [*(("Warning", each) for each in audit.warnings), *_summary(audit, None)])
    if not (mapping := audit.mapping):
        return page("Mapping report", subject, summary, banner)
    calibration = [
        (each.name, *_formatted(each), each.unit, each.advice and f"Not shown: {each.advice}.")
        for each in mapping.calibration.quantities
    ]
    lights = [
        (
            f"{light.id} {light.name}".strip(),
            light.shape.name.lower(),
            light.modulation,
            *(f"{metres:.3f}" for metres in (*light.center, light.length, light.width)),
            *(f"{1000 * metres:.1f}" for metres in (light.sigma, each.height_sigma)),
            str(each.sights),
            f"{each.residual:.2f}",
        )
        for each in mapping.lights
        for light in [each.luminaire]
    ]
    heading = [
        "ID",
        "Shape",
        "Modulation",
        *(f"{each} (m)" for each in ("x", "y", "z", "Length", "Width")),
    ]
    heading += ["Sigma (mm)", "In height (mm)", "Keyframes", "Residual (px)"]
    parts = [
        picture(ceiling_figure(audit, mosaic), "The ceiling, the luminaires and the path", True),
        f"<p>{_CEILING_KEY if mosaic else _PLAN_KEY}</p>",
        summary,
        "<h2>Expected accuracy</h2>",
        picture(accuracy_figure(audit), "The solver's uncertainty along the drive"),
        picture(_figure(_draw_sigmas, mapping), "Each luminaire's uncertainty, from above"),
        "<h2>Residuals</h2>",
        picture(_figure(_draw_residuals, mapping), "Residuals along the drive"),
        picture(_figure(_draw_image_residuals, mapping), "Residuals across the image"),
        "<h2>Calibration</h2>",
        table(["", "Before", "After", "Sigma", "Unit", ""], calibration),
        *_urdf(mapping),
        "<h2>Luminaires</h2>",
        table(heading, lights),
    ]
    return page("Mapping report", subject, "\n".join(parts), banner)


def _summary(audit: Audit, most: int | None) -> Iterator[tuple[str, str]]:
    several = any(each.recording for each in audit.coverage)
    for source in ("images", "odometry", "reference") if audit.coverage else ():
        spans = dict.fromkeys(
            f"{each.messages} from {max(each.start, 0):.1f} to {each.end:.1f} s"
            + f" of bag {each.recording + 1}" * several
            for each in audit.coverage
            if each.source == source
        )
        yield source.capitalize(), ", ".join(list(spans)[:most]) or "none"
    if not ((mapping := audit.mapping) and (rehearsal := audit.rehearsal)):
        return
    luminaires, changes = [each.luminaire for each in mapping.lights], mapping.changes
    sending = sum(each.modulation != "none" for each in luminaires)
    sigmas = [1000 * each.sigma for each in luminaires]
    mapped = f"{len(luminaires)}, of which {sending} modulated"
    yield "Drive", f"{mapping.distance:.1f} m, in {len(mapping.graph.keyframes)} keyframes"
    yield "Luminaires", f"{mapped}; {mapping.merged} met again"
    yield "Frame", mapping.frame
    yield from (("Assumed", each) for each in mapping.assumptions)
    doubt = mapping.scale_doubt and f", in the map's own scale; {mapping.scale_doubt}"
    yield "Uncertainty", f"median {np.median(sigmas):.1f} mm, worst {max(sigmas):.1f} mm{doubt}"
    if (posed := np.isfinite(rehearsal.gaps)).any():
        gap, sigma = (1000 * np.median(each[posed]) for each in (rehearsal.gaps, rehearsal.sigmas))
        share = f"a pose along {rehearsal.share(posed):.0%} of this drive"
        yield (
            "Localizing",
            f"{share}; median sigma {sigma:.0f} mm, and {gap:.0f} mm from the survey",
        )
    median, high = np.quantile(mapping.residuals, [0.5, 0.95])
    yield "Residuals", f"median {median:.2f} px, 95 % {high:.2f} px"
    for cause, count in mapping.left_out.most_common():
        yield "Left out", f"{count}, since each {cause}"
    moved = [f"{number} by {1000 * metres:.0f} mm" for number, metres in changes.moved.items()]
    lists: dict[str, Sequence[object]] = {"Moved": moved, "Appeared": changes.appeared}
    lists |= {"Vanished": changes.vanished, "Not visited": changes.unvisited}
    for name, items in lists.items():
        if items:
            more = f" and {len(items) - most} more" if most and len(items) > most else ""
            yield name, ", ".join(map(str, items[:most])) + more


def _formatted(quantity: Quantity) -> tuple[str, str, str]:
    """Before, after and sigma, each to about the sigma's second digit."""
    digits = min(max(1 - math.floor(math.log10(quantity.sigma)), 0), 4) if quantity.sigma else 3
    # Adding zero takes the sign off -0.0.
    before, after = (
        f"{round(each, digits) + 0.0:.{digits}f}" for each in (quantity.before, quantity.after)
    )
    return before, after, f"{quantity.sigma:.{digits}f}" if quantity.sigma else ""


def _urdf(mapping: Mapping) -> Iterator[str]:
    def origin(pose: Pose) -> str:
        numbers = [f"{each:.5f}" for each in xyz_rpy(pose)]
        text = f'<origin xyz="{" ".join(numbers[:3])}" rpy="{" ".join(numbers[3:])}"/>'
        return f"<pre>{html.escape(text)}</pre>"

    robot, stated = mapping.calibration.robot, mapping.calibration.stated_mount
    if robot.mount:
        yield "<h2>For the URDF</h2>"
        yield "<p>With the parameter file, localization does not need this, and "
        yield "it holds only with the lens found here. The camera's optical frame in "
        yield f"{html.escape(robot.base_frame_id)} is</p>{origin(robot.mount)}"
        if stated:
            yield "<p>As a correction, which is a fixed joint after the present optical frame:</p>"
            yield origin(stated.inverse() @ robot.mount)


def _figure(draw: Callable[[Axes, Mapping], None], mapping: Mapping) -> Figure:
    figure = Figure(figsize=(6.4, 4.8), constrained_layout=True)
    draw(figure.subplots(), mapping)
    return figure


def _draw_sigmas(axes: Axes, mapping: Mapping) -> None:
    luminaires = [each.luminaire for each in mapping.lights]
    x, y, _ = np.transpose([each.center for each in luminaires])
    sigmas = [1000 * each.sigma for each in luminaires]
    dots = axes.scatter(x, y, 4000 / (len(x) + 20), sigmas, vmin=0)
    axes.figure.colorbar(dots, label="sigma (mm)")
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")


def _draw_residuals(axes: Axes, mapping: Mapping) -> None:
    driven = mapping.graph.distances[mapping.graph.sights.keyframes]
    axes.semilogy(driven, mapping.residuals, ".", markersize=2)
    axes.set(xlabel="driven (m)", ylabel="each light in each keyframe (px)")
    axes.grid(alpha=0.3)


def _draw_image_residuals(axes: Axes, mapping: Mapping) -> None:
    """A lens that its model does not fit shows here, as rings or as bad corners."""
    x, y, z = np.transpose([each.direction for each in mapping.graph.sights.corrected])
    angles = np.degrees(np.arccos(z)) / np.maximum(np.hypot(x, y), 1e-9)
    cells = axes.hexbin(
        x * angles, y * angles, mapping.residuals, gridsize=14, reduce_C_function=np.median, vmin=0
    )
    axes.figure.colorbar(cells, label="median residual (px)")
    axes.set(xlabel="right of the axis (°)", ylabel="below the axis (°)", aspect="equal")
    axes.invert_yaxis()
