"""How a step of odometry changes with the errors that localization/hand_eye.py learns."""

from math import cos, hypot, sin

from vp4l_ros.kernels.arrays import Stack, Table


def fill_step_terms(steps: Table, terms: Stack) -> None:
    """For rows of x, y and turn: (n, 3, 7), by the clock offset (left as it is), the mount's x, y
    and heading, the errors of distance and of turn, and the drift."""
    for index in range(len(steps)):
        x, y, turn = steps[index, 0], steps[index, 1], steps[index, 2]
        along, aside, length = cos(turn) - 1, sin(turn), hypot(x, y)
        _put_term(terms, index, 1, along, aside, 0.0)
        _put_term(terms, index, 2, -aside, along, 0.0)
        _put_term(terms, index, 3, y, -x, 0.0)
        _put_term(terms, index, 4, x, y, 0.0)
        _put_term(terms, index, 5, -y * turn / 2, x * turn / 2, turn)
        _put_term(terms, index, 6, -y * length / 2, x * length / 2, length)


def _put_term(terms: Stack, index: int, error: int, x: float, y: float, turn: float) -> None:
    terms[index, 0, error], terms[index, 1, error], terms[index, 2, error] = x, y, turn
