"""OpenCV's lens models, for the few points at a time on which its own calls are slow.

`lens` holds the radial polynomial's four coefficients, three of its divisor, the two tangential
ones and the thin prism's four. A fisheye's polynomial acts on the angle from the axis, and any
other's on that angle's tangent. `reach` is the radius out to which the model holds.
"""

from math import atan2, nan, sqrt, tan

from vp4l_ros.kernels.arrays import Table, Vector
from vp4l_ros.kernels.spatial import matrix_of, put_triple_in, triple_in, turned, unit

LENS_ENTRIES = 13
_NEWTON_STEPS = 60
_LAST_STEP = 1e-7  # In focal lengths. What is left after it is about a hundred times less.


def project_points(
    points: Table,
    turn: Table,
    lens: Vector,
    fisheye: int,
    reach: float,
    to_pixel: Table,
    pixels: Table,
) -> None:
    """Fills `pixels`, with NaN for a point behind the camera or beyond the model."""
    rectification, homography = matrix_of(turn), matrix_of(to_pixel)
    for index in range(len(points)):
        x, y, z = turned(rectification, triple_in(points, index, 0))
        pixels[index, 0], pixels[index, 1] = nan, nan
        if z > 1e-9 and (x * x + y * y) / (z * z) <= reach * reach:
            radius = sqrt(x * x + y * y) + 1e-150
            scale = atan2(radius, z) / radius if fisheye else 1 / z
            x, y, _, _ = _distorted(scale * x, scale * y, lens)
            x, y, z = turned(homography, (x, y, 1.0))
            pixels[index, 0], pixels[index, 1] = x / z, y / z


def cast_rays(
    pixels: Table,
    to_plane: Table,
    lens: Vector,
    fisheye: int,
    reach: float,
    turn: Table,
    rays: Table,
) -> None:
    """Fills `rays` with unit vectors, or NaN beyond the model."""
    homography, rectification = matrix_of(to_plane), matrix_of(turn)
    for index in range(len(pixels)):
        u, v, w = turned(homography, (pixels[index, 0], pixels[index, 1], 1.0))
        ray = (nan, nan, nan)
        if u * u + v * v < reach * reach * w * w:
            x, y = _undistorted(u / w, v / w, lens)
            angle = sqrt(x * x + y * y) + 1e-150
            scale = tan(min(angle, 1.57)) / angle if fisheye else 1.0
            ray = unit(turned(rectification, (scale * x, scale * y, 1.0)))
        put_triple_in(rays, index, 0, ray)


def _distorted(x: float, y: float, lens: Vector) -> tuple[float, float, float, float]:
    """The point; and the radial factor, with its slope by the squared radius."""
    s = x * x + y * y
    above = 1 + s * (lens[0] + s * (lens[1] + s * (lens[2] + s * lens[3])))
    above_slope = lens[0] + s * (2 * lens[1] + s * (3 * lens[2] + s * 4 * lens[3]))
    below = 1 + s * (lens[4] + s * (lens[5] + s * lens[6])) + 1e-150
    below_slope = lens[4] + s * (2 * lens[5] + s * 3 * lens[6])
    factor = above / below
    return (
        x * factor + 2 * lens[7] * x * y + lens[8] * (s + 2 * x * x) + s * (lens[9] + s * lens[10]),
        y * factor
        + lens[7] * (s + 2 * y * y)
        + 2 * lens[8] * x * y
        + s * (lens[11] + s * lens[12]),
        factor,
        (above_slope - factor * below_slope) / below,
    )


def _undistorted(u: float, v: float, lens: Vector) -> tuple[float, float]:
    """By Newton's method, with the slope of the radial part alone."""
    x, y = u, v
    for _round in range(_NEWTON_STEPS):
        at_u, at_v, factor, slope = _distorted(x, y, lens)
        du, dv, square = u - at_u, v - at_v, x * x + y * y + 1e-150
        if not factor > 0:
            break
        outward = max(factor + 2 * slope * square, 0.05 * factor)
        along = (du * x + dv * y) / square * (1 / outward - 1 / factor)
        x, y = x + du / factor + along * x, y + dv / factor + along * y
        if du * du + dv * dv < _LAST_STEP * _LAST_STEP:
            break
    return x, y
