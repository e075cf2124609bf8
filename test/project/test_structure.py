import ast
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml

import vp4l_ros
from vp4l_ros.formats.parameters import PARAMETERS

ROOT = Path(__file__).parents[2]
LAYERS = [
    "errors",
    "geometry",
    "luminaires",
    "detection",
    "vlc",
    "estimation",
    "solvers",
]
LAYERS += ["matching", "localization", "mapping", "pipeline", "formats", "messages", "bags"]
LAYERS += ["simulation", "evaluation", "paper", "checks", "nodes", "__version__", "cli"]
LAYERS += ["__init__", "__main__"]
ROS = re.compile(r"rclpy|tf2_ros|cv_bridge|\w+_(msgs|interfaces)")
MANUAL = {path.name: path.read_text() for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}


def imports():
    for path in ROOT.glob("vp4l_ros/**/*.py"):
        layer = path.relative_to(ROOT / "vp4l_ros").with_suffix("").parts[0]
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((layer, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((layer, [*node.module.split("."), each.name]) for each in node.names)


def flattened(values, prefix=""):
    for name, value in values.items():
        yield from (
            flattened(value, f"{name}.") if isinstance(value, dict) else [(prefix + name, value)]
        )


def anchors(text):
    headings = re.findall(r"(?m)^#+ (.*)", text.lower())
    return [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


def settings_in(path):
    for key, section in yaml.safe_load(path.read_text()).items():
        yield key.rpartition("/")[2], dict(flattened(section["ros__parameters"]))


def test_imports_point_one_way_and_only_the_nodes_know_ros():
    for layer, (package, *rest) in imports():
        assert layer == "nodes" or not ROS.fullmatch(package)
        assert package != "vp4l_ros" or LAYERS.index(rest[0]) <= LAYERS.index(layer), (layer, rest)


@pytest.mark.parametrize("source", sorted(ROOT.glob("vp4l_ros/*/*.pyx")), ids=lambda p: p.name)
def test_a_compiled_module_keeps_to_the_layers_and_to_its_stub(source):
    text, stub = source.read_text(), ast.parse(source.with_suffix(".pyi").read_text())
    for layer in re.findall(r"(?m)^from vp4l_ros\.(\w+)", text):
        assert LAYERS.index(layer) <= LAYERS.index(source.parent.name)
    signatures = re.findall(r"(?ms)^def (\w+)\((.*?)\):$", text)
    defined = {name: re.findall(r"(\w+)(?:=\w+)?\s*(?:,|$)", given) for name, given in signatures}
    functions = [node for node in stub.body if isinstance(node, ast.FunctionDef)]
    assert defined == {node.name: [given.arg for given in node.args.args] for node in functions}


def test_the_nodes_need_nothing_that_rosdep_lacks():
    modules = ", ".join(f"vp4l_ros.nodes.{name}" for name in PARAMETERS)
    code = f"import sys, {modules}; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert not loaded & {"rosbags", "matplotlib", "tqdm", "lz4", "cv_bridge"}
    declared = {each.text for each in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}
    used = {package for _, (package, *_) in imports() if ROS.fullmatch(package)}
    assert used | {"python3-numpy", "python3-scipy", "python3-opencv", "python3-yaml"} <= declared


def test_the_packages_that_the_launch_files_use_are_declared():
    declared = {each.text for each in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}
    text = "".join(path.read_text() for path in ROOT.glob("launch/*.xml"))
    used = set(re.findall(r'(?:pkg="|find-pkg-share )(\w+)', text))
    assert "nav2_bringup" in used and used - {"vp4l_ros"} <= declared


def test_the_launch_files_take_one_process_and_let_nav2_wait_for_a_pose():
    launch = ElementTree.parse(ROOT / "launch/localization.launch.xml")
    assert launch.find("arg[@name='use_composition']").get("default") == "true"
    nav2 = ElementTree.parse(ROOT / "launch/nav2.launch.xml")
    seconds = nav2.find("set_parameter[@name='initial_transform_timeout']").get("value")
    assert isinstance(yaml.safe_load(seconds), float) and float(seconds) > 7 * 24 * 3600


def test_every_public_name_is_there():
    assert set(vp4l_ros.__all__) <= set(dir(vp4l_ros))
    assert issubclass(vp4l_ros.InputError, ValueError)
    assert not hasattr(vp4l_ros, "Detector")


def test_the_command_and_the_package_state_one_version(vp4l):
    assert vp4l("--version").out == f"vp4l {vp4l_ros.__version__}\n"
    assert ElementTree.parse(ROOT / "package.xml").findtext("version") == vp4l_ros.__version__


def test_the_commented_parameter_file_holds_every_default():
    for node, values in settings_in(ROOT / "config/vp4l.yaml"):
        assert {**values, "map": ""} == {
            "map": "",
            **{k: v.default for k, v in PARAMETERS[node].items()},
        }


@pytest.mark.parametrize("name", ["nav2", "robot_localization"])
def test_the_examples_set_only_valid_parameters(name):
    values = dict(settings_in(ROOT / f"config/{name}.yaml"))["solver"]
    assert values == {key: PARAMETERS["solver"][key].checked(key, v) for key, v in values.items()}


def test_the_manual_lists_every_parameter_and_its_links_lead_somewhere():
    for name in {name.partition(".")[0] for each in PARAMETERS.values() for name in each}:
        assert f"`{name}" in MANUAL["nodes.md"]
    for page, text in MANUAL.items():
        folder = ROOT if page == "README.md" else ROOT / "docs"
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", text):
            assert (folder / target).exists(), (page, target)
            assert not anchor or anchor in anchors(MANUAL[Path(target).name or page]), (
                page,
                anchor,
            )


def test_the_manual_describes_every_public_name_and_launch_argument():
    for name in vp4l_ros.__all__:
        assert f"`{name}" in MANUAL["python.md"]
    for argument in ElementTree.parse(ROOT / "launch/localization.launch.xml").iter("arg"):
        assert f"`{argument.get('name')}`" in MANUAL["nodes.md"]


def test_the_maps_in_the_manual_are_read(tmp_path):
    examples = re.findall(r"(?s)```(yaml|csv)\n(.*?)```", MANUAL["formats.md"])
    for ending, text in examples:
        (tmp_path / f"map.{ending}").write_text(text)
        assert vp4l_ros.load_map(tmp_path / f"map.{ending}").get(11).length == 0.16
    assert len(examples) == 2


@pytest.mark.parametrize(
    "command", sorted(set(re.findall(r"(?m)^vp4l (\w+)", MANUAL["commands.md"])))
)
def test_the_manual_names_only_flags_that_exist(vp4l, command):
    known = set(re.findall(r"--[\w-]+", vp4l(command, "--help").out))
    for line in re.findall(rf"vp4l {command} [^`\n]*", "\n".join(MANUAL.values())):
        assert set(re.findall(r"--[\w-]+", line)) <= known
