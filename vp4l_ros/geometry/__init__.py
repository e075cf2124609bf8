"""Poses and lenses. Every other folder needs these, so an unbuilt tree is noticed here."""

from importlib.util import find_spec
from pathlib import Path

if find_spec(f"{__name__}._geometry") is None:
    raise ImportError(
        f"vp4l_ros has not been built for this Python. In {Path(__file__).resolve().parents[2]}, "
        "run `python3 setup.py build_ext --inplace`, or install it with pip or colcon"
    )
