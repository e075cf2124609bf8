"""A camera's pose from the luminaires on the ceiling.

The names listed here are the public Python interface. The modules beneath are internal.
"""

import importlib
from typing import Any

__version__ = "0.3.0"  # setup.py reads it here. package.xml has to repeat it.
_MODULES = {
    "Camera": "geometry.camera",
    "Evidence": "solvers.result",
    "InputError": "errors",
    "Pose": "geometry.pose",
    "Solution": "solvers.result",
    "load_camera": "formats.calibration",
    "load_map": "formats.maps",
    "locate": "pipeline",
    "solve_corners": "solvers.corners",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    """Imported on first use, so that a program can handle Ctrl-C before NumPy and SciPy load."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
