import os
import runpy
import subprocess
import sysconfig
from pathlib import Path

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

PACKAGE = "vp4l_ros"
# `colcon build --symlink-install` runs a link to this file.
SOURCE = Path(__file__).resolve().parent
MESSAGES = [
    "diagnostic-msgs",
    "geometry-msgs",
    "nav-msgs",
    "sensor-msgs",
    "std-srvs",
    "visualization-msgs",
]
TEST = ["hypothesis", "pytest", "pytest-xdist"]
MISSING = (
    "vp4l_ros cannot be built without {}. "
    "Install all it needs with: sudo apt-get install build-essential python3-dev cython3"
)
DIRECTIVES = {
    "language_level": 3,
    "cdivision": True,  # As in C: `/` rounds two integers, and `%` keeps the dividend's sign.
    "infer_types": True,
    "wraparound": False,
    "initializedcheck": False,
    "auto_pickle": False,
    "binding": False,
}


def shared(folder: str) -> tuple[str, list[str]]:
    return f"share/{PACKAGE}/{folder}", sorted(str(path) for path in Path(folder).glob("*.*"))


class BuildKernels(build_ext):
    """Compiles each .pyx file into a module beside it. VP4L_BOUNDSCHECK=1 checks all indices."""

    def build_extensions(self) -> None:
        try:
            from Cython import __version__
            from Cython.Build import cythonize
            from Cython.Compiler import Errors, Options
        except ImportError:
            raise SystemExit(MISSING.format("Cython")) from None
        self.check_compiler()
        directives = {**DIRECTIVES, "boundscheck": bool(os.environ.get("VP4L_BOUNDSCHECK"))}
        # Cython 0.29.28 has no `noexcept`, and implies it. Later ones warn of doing likewise.
        if "legacy_implicit_noexcept" in Options.get_directive_defaults():
            directives["legacy_implicit_noexcept"], Errors.LEVEL = True, 3
        # Cython goes by the files' times alone, and would not notice other options.
        record, options = Path(self.build_temp, "options"), f"{__version__} {directives}"
        is_changed = not record.exists() or record.read_text() != options
        self.parallel = self.parallel or min(os.cpu_count() or 1, 4)
        translated = cythonize(
            self.extensions,
            build_dir=self.build_temp,
            compiler_directives=directives,
            force=self.force or is_changed,
            quiet=True,
        )
        record.write_text(options)
        for extension, in_c in zip(self.extensions, translated, strict=True):
            extension.sources = in_c.sources
        super().build_extensions()

    def check_compiler(self) -> None:
        headers = sysconfig.get_path("include")
        command = [*self.compiler.compiler_so, f"-I{headers}", "-E", "-x", "c", "-"]
        try:
            subprocess.run(command, input=b"#include <Python.h>", capture_output=True, check=True)
        except (OSError, subprocess.CalledProcessError):
            raise SystemExit(MISSING.format("a C compiler and Python's headers")) from None


def extension(source: Path) -> Extension:
    # Without fused multiply-adds, every processor gives the same numbers.
    flags = ["-g0", "-ffp-contract=off", "-fno-math-errno", "-Wno-unused-function"]
    if "-O" not in os.environ.get("CFLAGS", ""):
        flags += ["-O2", "-ftree-vectorize"]
    name = ".".join(source.with_suffix("").parts)
    return Extension(name, [str(source)], extra_compile_args=flags)


setup(
    name=PACKAGE,
    version=runpy.run_path(str(SOURCE / PACKAGE / "__init__.py"))["__version__"],
    description="Camera pose from ceiling luminaires, for ROS 2",
    long_description=(SOURCE / "README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[PACKAGE, f"{PACKAGE}.*"]),
    package_data={"": ["*.pyx", "*.pxd", "*.pyi"]},
    ext_modules=[
        extension(path.relative_to(SOURCE)) for path in sorted(SOURCE.glob(f"{PACKAGE}/*/*.pyx"))
    ],
    cmdclass={"build_ext": BuildKernels},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (f"share/{PACKAGE}", ["package.xml"]),
        *map(shared, ["launch", "config", "firmware"]),
    ],
    install_requires=[
        "numpy>=1.21",
        "scipy>=1.8",
        "opencv-python-headless>=4.5",
        "PyYAML",
        "matplotlib>=3.5",
        # The offline commands need these; the nodes do not.
        "rosbags>=0.11.9,<0.12",
        "backports.zstd; python_version < '3.14'",
        "lz4",
        "tqdm",
    ],
    extras_require={
        "ros": ["ros-rclpy[fastrtps]==9.1.2", *(f"ros-{name}" for name in MESSAGES)],
        "ros-jazzy": ["ros-jazzy-rclpy[fastrtps]", *(f"ros-jazzy-{name}" for name in MESSAGES)],
        "test": TEST,
        "dev": [
            *TEST,
            "colcon-ros",
            "colcon-bash",
            "Cython",
            "cython-lint",
            "embreex",
            "evo",
            "mypy",
            "poselib",
            "ruff",
            "types-PyYAML",
        ],
        "buildings": ["embreex"],
        "benchmark": ["embreex", "pupil-apriltags"],
    },
    entry_points={
        "console_scripts": [
            f"vp4l = {PACKAGE}.cli.main:main",
            *(
                f"{node} = {PACKAGE}.nodes.main:{node}"
                for node in ("detector", "decoder", "solver", "mapper", "simulator")
            ),
            *(f"{name} = {PACKAGE}.nodes.main:{name}" for name in ("composed", "composed_mapper")),
        ]
    },
)
