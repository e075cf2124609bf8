"""The names that each release offered, and the maps that it wrote."""

import argparse
import importlib
import inspect
from functools import reduce
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from project.releases import FOLDERS, INTERFACES

import vp4l_ros
from vp4l_ros.formats.parameters import PARAMETERS


def every(argument, section):
    """Runs a test on each entry of that section, of each release that has it."""
    entries = [
        pytest.param(name, released, id=f"{version}-{name}")
        for version, interface in INTERFACES.items()
        for name, released in interface.get(section, {}).items()
    ]
    return pytest.mark.parametrize((argument, "released"), entries)


@every("command", "flags")
def test_every_flag_is_taken_as_before(command, released):
    parser = argparse.ArgumentParser()
    importlib.import_module(f"vp4l_ros.cli.{command}").add_arguments(parser)
    actions = {
        name: action
        for action in parser._actions
        for name in action.option_strings or [action.dest]
    }
    for name, before in released.items():
        action = actions[name]
        assert action.nargs == before.get("nargs"), name
        assert set(before.get("choices", ())) <= set(action.choices or ()), name
        # None leaves the value to a parameter file, whose defaults are pinned below.
        assert action.default is None or str(action.default) == str(before.get("default")), name
    for name, action in actions.items():
        assert not action.required or released[name]["required"], name


@every("node", "parameters")
def test_every_parameter_keeps_its_default(node, released):
    assert {name: PARAMETERS[node][name].default for name in released} == released


@every("name", "python")
def test_every_python_name_keeps_its_arguments(name, released):
    assert name.partition(".")[0] in vp4l_ros.__all__
    member = reduce(getattr, name.split("."), vp4l_ros)
    if released is None:
        assert not callable(member)
        return
    parameters = list(inspect.signature(member).parameters.values())
    assert [parameter.name for parameter in parameters[: len(released)]] == [
        before.partition("=")[0] for before in released
    ]
    for parameter, before in zip(parameters, [*released, *["=..."] * 9], strict=False):
        if default := before.partition("=")[2]:
            assert parameter.default is not parameter.empty
            assert default in ("...", repr(parameter.default))


@every("file", "launch")
def test_every_launch_argument_keeps_its_default(file, released):
    launch = ElementTree.parse(Path(__file__).parents[2] / "launch" / file).getroot()
    defaults = {argument.get("name"): argument.get("default") for argument in launch.findall("arg")}
    # How many processes hold the nodes changes no name, topic or parameter.
    for name in released.keys() - {"use_composition"}:
        assert defaults[name] == released[name], name
    assert released.keys() <= defaults.keys()
    assert all(defaults[name] is not None for name in defaults.keys() - released.keys())


@pytest.mark.parametrize("version", FOLDERS)
def test_a_stored_map_opens_whole(version):
    path = FOLDERS[version] / "map.yaml"
    entries, site = yaml.safe_load(path.read_text())["luminaires"], vp4l_ros.load_map(path)
    assert [luminaire.id for luminaire in site] == [entry["id"] for entry in entries]
    for luminaire, entry in zip(site, entries, strict=True):
        assert (luminaire.modulation, luminaire.sigma) == (
            entry["modulation"],
            entry.get("sigma", 0),
        )
        assert entry.get("marker") == (
            None if luminaire.marker is None else luminaire.marker.tolist()
        )
        assert luminaire.is_disc == ("diameter" in entry)
        if luminaire.is_disc:
            found, stated = (
                (luminaire.length, *luminaire.center),
                (entry["diameter"], *entry["center"]),
            )
            np.testing.assert_allclose(found, stated)
        else:
            gaps = np.linalg.norm(luminaire.vertices[:, None] - entry["vertices"], axis=2)
            assert gaps.min(0).max() < 2e-6
