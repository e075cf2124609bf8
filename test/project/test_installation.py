import os
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml

from vp4l_ros import messages
from vp4l_ros.formats.parameters import PARAMETERS

ROOT = Path(__file__).parents[2]
PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
COLCON, ROS2 = (shutil.which(name, path=PATH) for name in ("colcon", "ros2"))


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The package's prefix, as `colcon build --symlink-install` builds it."""
    workspace = tmp_path_factory.mktemp("workspace")
    shutil.copytree(
        ROOT,
        workspace / "src/vp4l_ros",
        ignore=shutil.ignore_patterns(".*", "out", "build", "*.so", "__pycache__"),
    )
    command, quickly = [COLCON, "build", "--symlink-install"], {**os.environ, "CFLAGS": "-O0"}
    subprocess.run(command, cwd=workspace, env=quickly, check=True)
    return workspace / "install/vp4l_ros"


def test_colcon_installs_all_that_the_launch_files_name(installed):
    assert (installed / "share/ament_index/resource_index/packages/vp4l_ros").exists()
    share = installed / "share/vp4l_ros"
    files = sorted(share.glob("launch/*.xml"))
    assert [each.name for each in files] == sorted(each.name for each in ROOT.glob("launch/*"))
    included_by_all = ElementTree.parse(share / "launch/localization.launch.xml")
    arguments = {each.get("name") for each in included_by_all.iter("arg")}
    arguments.add("ros_namespace")  # push-ros-namespace sets it.
    for file in files:
        tree, text = ElementTree.parse(file), file.read_text()
        declared = {each.get("name") for each in tree.iter() if each.tag in ("arg", "let")}
        assert {part.partition(")")[0] for part in text.split("$(var ")[1:]} <= declared | arguments
        for part in text.split("$(find-pkg-share vp4l_ros)/")[1:]:
            assert (share / part.partition('"')[0]).is_file()
        for node in tree.iterfind(".//node[@pkg='vp4l_ros']"):
            assert os.access(installed / "lib/vp4l_ros" / node.get("exec"), os.X_OK)
            named = {each.get("name") for each in node.iterfind("param[@name]")}
            assert named <= set(
                PARAMETERS[node.get("exec").replace("composed_", "").replace("composed", "solver")]
            )
    assert os.access(installed / "lib/vp4l_ros/vp4l", os.X_OK)


def test_colcon_compiles_the_kernels(installed):
    environment = {**os.environ, "PYTHONPATH": str(installed.parents[1] / "build/vp4l_ros")}
    code = "import vp4l_ros.detection._edges as edges; assert 'workspace' in edges.__file__"
    subprocess.run([sys.executable, "-c", code], cwd=installed, env=environment, check=True)


@pytest.mark.parametrize("missing", ["Cython", "a C compiler"])
def test_a_build_that_lacks_a_tool_names_the_packages(missing, tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    folders = ["--build-temp", tmp_path, "--build-lib", tmp_path]
    result = run_without([missing], "setup", "build_ext", *folders)
    assert result.returncode == 1
    assert f"without {missing}" in result.stderr
    assert "apt-get install build-essential python3-dev cython3" in result.stderr


def test_a_tree_that_is_not_built_says_how_to_build_it(tmp_path):
    unbuilt = shutil.ignore_patterns("*.so", "__pycache__")
    shutil.copytree(ROOT / "vp4l_ros", tmp_path / "vp4l_ros", ignore=unbuilt)
    command = [sys.executable, "-S", "-c", "import vp4l_ros.geometry.pose"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "setup.py build_ext --inplace" in result.stderr


def test_setup_names_a_missing_tool_with_the_command_that_installs_it(tmp_path):
    (tmp_path / "dirname").symlink_to(shutil.which("dirname"))
    command = [shutil.which("bash"), ROOT / "tools/make_environment.sh", "kilted", tmp_path / "new"]
    environment = {"PATH": str(tmp_path), "PYTHON": sys.executable}
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert result.returncode == 1
    assert "CMake is missing. Install it with: sudo apt-get install cmake" in result.stderr


def run_without(modules, *command):
    """Runs a module of this Python as if rosdep had installed everything but these."""
    code = f"import runpy, sys; sys.modules.update(dict.fromkeys({modules})); del sys.argv[0]; "
    code += "runpy.run_module(sys.argv[0], run_name='__main__', alter_sys=True)"
    environment = {name: value for name, value in os.environ.items() if name != "CI"}
    return subprocess.run(
        [sys.executable, "-c", code, *command],
        cwd=ROOT,
        env=environment,
        capture_output=True,
        text=True,
    )


def test_a_command_that_lacks_its_libraries_gives_a_route_that_spares_the_system():
    result = run_without(["rosbags"], "vp4l_ros", "replay", "drive")
    assert result.returncode == 1
    assert "python3 -m venv ~/vp4l_env && ~/vp4l_env/bin/pip install" in result.stderr


def test_without_the_offline_libraries_the_tests_are_skipped_and_not_broken():
    tests = ["test/messages", "test/evaluation/test_evaluate.py"]
    result = run_without(["rosbags", "matplotlib", "tqdm"], "pytest", "-q", "-rs", *tests)
    assert result.returncode == 0, result.stdout
    assert "needs rosbags, which rosdep lacks" in result.stdout


def test_the_bags_that_we_write_have_their_player_declared(simulated):
    """Humble comes with the plugin for SQLite alone."""
    declared = {each.text for each in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}
    (metadata,) = yaml.safe_load((simulated / "metadata.yaml").read_text()).values()
    assert {"ros2bag", f"rosbag2_storage_{metadata['storage_identifier']}"} <= declared
    # Version 9 writes the QoS in a form that Humble cannot parse.
    assert metadata["version"] <= 8


@pytest.mark.skipif(not ROS2, reason="ros2 is not installed")
@pytest.mark.parametrize(
    ("name", "player"), [("simulation", None), ("replay", "vp4l"), ("replay", "ros2")]
)
def test_ros2_launch_gives_poses_and_tf(session, installed, simulated, tmp_path, name, player):
    if player == "ros2":
        pytest.importorskip("ros2bag")
    modules = installed.parents[1] / "build/vp4l_ros"
    for key, path in (("AMENT_PREFIX_PATH", installed), ("PYTHONPATH", modules)):
        session.environment[key] = os.pathsep.join([str(path), os.environ.get(key, sys.prefix)])
    poses = session.listen("one/pose", messages.POSE)
    tf = session.listen("one/tf", messages.TRANSFORMS)
    robot = tmp_path / "robot.yaml"
    robot.write_text("/**/solver: {ros__parameters: {global_frame_id: site}}")
    words = ["namespace:=one", f"robot_params_file:={robot}"]
    if player:
        session.environment["HOME"] = str(tmp_path)
        (tmp_path / "drive").symlink_to(simulated)
        words += ["bag:=~/drive", "map:=~/drive/map.yaml", f"player:={player}"]
        words += ["use_composition:=false", "rate:=0.5"]
    launch = session.run(
        ROS2, "launch", "--noninteractive", "vp4l_ros", f"{name}.launch.xml", *words
    )
    session.wait_until(
        lambda: (
            not launch.running
            or (poses and any(t.header.frame_id == "site" for each in tf for t in each.transforms))
        )
    )
    assert launch.running, launch.output
    assert poses[0].header.frame_id == "site"
