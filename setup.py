import runpy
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


def shared(folder: str) -> tuple[str, list[str]]:
    return f"share/{PACKAGE}/{folder}", sorted(str(path) for path in Path(folder).glob("*.*"))


class BuildKernels(build_ext):
    """Compiles vp4l_ros/kernels. Where that fails, the package runs them as they are."""

    def build_extension(self, extension: Extension) -> None:
        try:
            from Cython import __version__
            from Cython.Build import cythonize
        except ImportError:
            self.warn("Cython is missing (apt: cython3), so vp4l_ros will run much slower")
            return
        translate = runpy.run_path(str(SOURCE / "tools/kernel_source.py"))["cython_source"]
        source = Path(self.build_temp, "_compiled.pyx")
        text = translate(SOURCE / PACKAGE / "kernels", __version__)
        source.parent.mkdir(parents=True, exist_ok=True)
        if not source.exists() or source.read_text() != text:
            source.write_text(text)
        extension.sources = [str(source)]
        extension.sources = cythonize([extension], quiet=True)[0].sources
        super().build_extension(extension)


# Without fused multiply-adds, every processor gives the same numbers as the uncompiled source.
KERNELS = Extension(
    f"{PACKAGE}.kernels._compiled",
    sources=[],
    extra_compile_args=["-O2", "-g0", "-ffp-contract=off", "-fno-math-errno"],
    optional=True,
)

setup(
    name=PACKAGE,
    version=runpy.run_path(str(SOURCE / PACKAGE / "__init__.py"))["__version__"],
    description="Camera pose from ceiling luminaires, for ROS 2",
    long_description=(SOURCE / "README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[PACKAGE, f"{PACKAGE}.*"]),
    ext_modules=[KERNELS],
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
        # The offline commands need these; the nodes do not.
        "rosbags>=0.11.9,<0.12",
        "backports.zstd; python_version < '3.14'",
        "lz4",
        "matplotlib>=3.7",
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
                for node in ("detector", "decoder", "solver", "composed", "simulator")
            ),
        ]
    },
)
