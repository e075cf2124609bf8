"""The image of a straight line, which a lens bends: a quartic in t, from -1 to 1."""

from math import hypot

from vp4l_ros.kernels.arrays import Table


def curve_at(curve: Table, t: float) -> tuple[float, float, float, float, float]:
    """For (5, 2) coefficients: the point, the unit tangent, and the pixels for one unit of t."""
    x, y, dx, dy = curve[4, 0], curve[4, 1], 0.0, 0.0
    for power in range(3, -1, -1):
        dx, dy = dx * t + x, dy * t + y
        x, y = x * t + curve[power, 0], y * t + curve[power, 1]
    speed = hypot(dx, dy) + 1e-12
    return x, y, dx / speed, dy / speed, speed
