from dataclasses import replace

import numpy as np
import pytest

from vp4l_ros import InputError, Pose, load_map
from vp4l_ros.checks.site import check_map
from vp4l_ros.formats.maps import map_as_yaml
from vp4l_ros.luminaires.discs import normal_of, outline_of
from vp4l_ros.luminaires.luminaire import Luminaire, Shape
from vp4l_ros.luminaires.luminaire_map import LuminaireMap

MAPS = {
    "map.yaml": """luminaires:
- {id: 3, center: [2.4, 1.8, 2.9], diameter: 0.16, modulation: none}
- {id: 4, center: [4.8, 1.8, 2.6], size: [1.2, 0.045], yaw_deg: 0, modulation: none}
- {id: 5, center: [0, 5, 6], size: [60, 0.07]}
- {id: 6, center: [0, 0, 3], diameter: 0.4, normal: [0, 3, -4]}
""",
    "map.csv": """ID,x,y,z,Length,Width,Diameter (mm),yaw_deg,normal_x,normal_y,normal_z
3,2.4,1.8,2.9,,,160,0
4,4.8,1.8,2.6,1.2,0.045,,0
5,0,5,6,60,0.07
6,0,0,3,,,400,,0,-3,4
""",
}


def loaded(tmp_path, text, name="map.yaml"):
    (tmp_path / name).write_text(text)
    return load_map(tmp_path / name)


@pytest.mark.parametrize("name", MAPS)
def test_discs_strips_and_rows_are_read(tmp_path, name):
    site = loaded(tmp_path, MAPS[name], name)
    assert [each.shape for each in site] == [Shape.DISC, Shape.STRIP, Shape.STRIP, Shape.DISC]
    assert [each.length for each in site] == pytest.approx([0.16, 1.2, 60, 0.4])
    assert normal_of(site.get(3)).tolist() == [0, 0, -1]
    assert normal_of(site.get(6)) == pytest.approx([0, 0.6, -0.8])
    assert np.linalg.norm(outline_of(site.get(6)) - [0, 0, 3], axis=1) == pytest.approx(0.2)


def test_a_table_of_discs_needs_no_other_columns(tmp_path):
    (disc,) = loaded(tmp_path, "id;x;y;z;diameter\n1;0;1,5;3;0,2\n", "map.csv")
    assert (disc.is_disc, disc.length, disc.center[1]) == (True, 0.2, 1.5)


def test_any_shape_tilt_and_sigma_is_written_back(tmp_path):
    pose = Pose.identity().moved(np.array([1, 2, 3, 0.2, -0.1, 2.0]))
    sizes = [(0.6, 0.6), (1.2, 0.02), (80, 0.05), (0.2, 0.2)]
    written = [
        Luminaire(np.int64(n), pose, *np.array(size), sigma=np.float64(0.002 * n), is_disc=n == 3)
        for n, size in enumerate(sizes)
    ]
    for read, each in zip(
        loaded(tmp_path, map_as_yaml(LuminaireMap(written))), written, strict=True
    ):
        assert (read.id, read.shape, read.sigma) == (each.id, each.shape, each.sigma)
        assert [*read.center, read.length] == pytest.approx([1, 2, 3, each.length], abs=1e-5)
        assert normal_of(read) == pytest.approx(normal_of(each), abs=1e-4)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("map.yaml", "0.16", "160", "diameter of 160 looks like millimetres"),
        ("map.yaml", "0.16", "-0.16", "positive"),
        ("map.yaml", "0.16", "0.16, size: [1, 1]", "is round and cannot have size"),
        ("map.yaml", "[1.2, 0.045]", "[120, 4.5]", "side of 120 looks like"),
        ("map.yaml", "yaw_deg: 0", "normal: [0, 0, 1]", "normal needs a diameter"),
        ("map.yaml", "[0, 3, -4]", "[0, 0, 0]", "normal must be finite and not all zero"),
        ("map.csv", ",,,160", ",1,1,160", "line 2: has a diameter, so it is round"),
        ("map.csv", ",,,160", ",,,", "line 2: length is empty"),
        ("map.csv", ",-3,4", ",-3", "line 5: normal_z is empty"),
    ],
)
def test_a_fault_in_a_shape_is_named(tmp_path, name, old, new, message):
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, MAPS[name].replace(old, new), name)


def test_check_finds_markers_near_the_centre_or_an_edge():
    panels = [
        replace(Luminaire.level(n, (n, 0, 3), (0.6, 0.6)), marker=np.array([n - x, 0, 3]))
        for n, x in enumerate([0.02, 0.2, 0.28])
    ]
    _, central, outer = (each.text for each in check_map(LuminaireMap(panels)))
    assert central.startswith("luminaires 0 have a marker too near the centre")
    assert outer.startswith("luminaires 2 have a marker within 4 cm of an edge")


def test_check_counts_the_shapes_and_finds_a_light_on_a_row(tmp_path):
    site = loaded(tmp_path, MAPS["map.yaml"])
    (summary,) = check_map(site)
    assert summary.text.endswith("2 discs, 2 strips")
    beside, upon = (Luminaire.disc(n, (25, 5 + y, 6), 0.1) for n, y in ((7, 0.2), (8, 0)))
    twice = replace(site.get(3), id=9)
    findings = list(check_map(LuminaireMap([*site, beside, upon, twice])))
    assert findings[1].text == "luminaires 3, 5, 8, 9 overlap another"


def test_wander_and_visibility_are_written_back_and_checked(tmp_path):
    hidden = replace(Luminaire.disc(1, (2, 1, 3), 0.2), wander=0.012, seen_within=(99, 1.5, 0, 4))
    text = map_as_yaml(LuminaireMap([hidden]))
    (read,) = loaded(tmp_path, text)
    assert (read.wander, read.seen_within) == (0.012, (99, 1.5, 0, 4))
    places = np.array([[9, 1, 0], [2, 2, 0], [2, 3, 0], [1, 1, 0], [2, -2, 0]])
    assert [read.shows_from(place) for place in places] == [True, True, False, False, True]
    for old, new, cause in [("0.012", "12", "wander is 12"), ("1.5", "-1.5", "negative")]:
        with pytest.raises(InputError, match=cause):
            loaded(tmp_path, text.replace(old, new))
