import re

import numpy as np
import pytest

from vp4l_ros import InputError, load_map
from vp4l_ros.formats.limits import MAX_MAP_BYTES
from vp4l_ros.formats.maps import map_as_yaml

VERSION_1 = """\
version: 1
frame_id: site
luminaires:
  - id: 7
    vertices: [[1.9, 2.3, 3.0], [3.1, 2.7, 3.0], [3.1, 2.3, 3.0], [1.9, 2.7, 3.0]]
    modulation: packets
    marker: [2.0, 2.4, 3.0]
    sigma: 0.003
  - {id: 8, center: [5.0, 2.5, 3.0], size: [0.6, 0.3], yaw_deg: 90, name: hall}
  - {id: 9, center: [7, 2.5, 3], size: [0.6, 0.6], modulation: frequency, frequency_hz: 2500}
  - {id: 10, center: [9, 2.5, 3], size: [0.6, 0.6], modulation: none}
"""
TABLE = "id,x,y,z,length,width,yaw_deg\n7,2.5,2.5,3,1.2,0.4,0\n8,5.0,2.5,3,0.6,0.3,90\n"
GERMAN = TABLE.replace(",", ";").replace(".", ",")
WITH_NOTES = re.sub("(?m)(.)$", r"\1,Küche", TABLE)
TABLES = {
    "clean": TABLE.encode(),
    "byte-order mark": TABLE.encode("utf-8-sig"),
    "UTF-16 with tabs": TABLE.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": TABLE.encode("utf-16-le"),
    "legacy code page": WITH_NOTES.encode("cp1252"),
    "decimal commas": GERMAN.encode(),
    "upper case": TABLE.upper().encode(),
    "title": ("Survey of hall 2,,,\n\n" + TABLE).encode(),
    "empty rows": TABLE.replace("\n", "\r\n,,,,,,\r\n\r\n").encode(),
    "quoted": re.sub(r"[\w.]+", r'"\g<0>"', TABLE).encode(),
    "units": b"ID,X (mm),Y (mm),Z (m),Length [cm],Width [cm],Yaw (deg)\n"
    b"7,2500,2500,3,120,40,0\n8,5000,2500,3,60,30,90\n",
    "vertices": b"id,x1,y1,z1,x2,y2,z2,x3,y3,z3,x4,y4,z4\n"
    b"7,1.9,2.3,3,3.1,2.3,3,3.1,2.7,3,1.9,2.7,3\n8,4.85,2.2,3,5.15,2.2,3,5.15,2.8,3,4.85,2.8,3\n",
}


def loaded(tmp_path, data, name="map.yaml"):
    (tmp_path / name).write_bytes(data if isinstance(data, bytes) else data.encode())
    return load_map(tmp_path / name)


def extents(luminaire_map):
    return [[*each.vertices.min(0), *each.vertices.max(0)] for each in luminaire_map][:2]


EXTENTS = [[1.9, 2.3, 3, 3.1, 2.7, 3], [4.85, 2.2, 3, 5.15, 2.8, 3]]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_version_1_map_opens_whole_and_is_written_back(tmp_path, encoding):
    first = loaded(tmp_path, VERSION_1.encode(encoding))
    for site in (first, loaded(tmp_path, map_as_yaml(first))):
        np.testing.assert_allclose(extents(site), EXTENTS)
        assert site.frame_id == "site"
        assert [each.modulation for each in site] == ["packets", "packets", "frequency", "none"]
        assert (site.get(7).marker.tolist(), site.get(7).sigma) == ([2, 2.4, 3], 0.003)
        assert site.get(9).frequency_hz == 2500


@pytest.mark.parametrize("form", TABLES)
def test_a_table_as_a_spreadsheet_saves_it_gives_the_same_map(tmp_path, form):
    site = loaded(tmp_path, TABLES[form], "map.csv")
    assert [each.id for each in site] == [7, 8]
    np.testing.assert_allclose(extents(site), EXTENTS)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("id: 8", "id: 7", "line 9: duplicate id 7, first used on line 4"),
        ("id: 8", "id: 70000", "line 9: id must be a whole number from 0 to 65535"),
        ("[5.0, 2.5", "[.nan, 2.5", "line 9: luminaire 8: center is not finite"),
        ("[3.1, 2.7, 3.0]", "[3.3, 2.7, 3.0]", "line 4: luminaire 7: .* no rectangle"),
        ("yaw_deg", "yaw_dge", "line 9: unknown key 'yaw_dge'; did you mean 'yaw_deg'"),
        ("[0.6, 0.3]", "[600, 300]", "line 9: luminaire 8: .* looks like millimetres"),
        ("[2.0, 2.4, 3.0]", "[0.1, 0.1, 0]", "marker is not on the face"),
        ("version: 1", "version: 2", "version 2 is not known"),
        ("    marker", "\tmarker", "line 7: not valid YAML.* tabs"),
        pytest.param("site", "[" * 50, "nested more than 32 deep", id="deep"),
    ],
)
def test_a_fault_in_yaml_is_named_with_its_place(tmp_path, old, new, message):
    with pytest.raises(InputError, match=rf"map\.yaml: .*{message}"):
        loaded(tmp_path, VERSION_1.replace(old, new))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE.replace("8,5.0", "7,5.0"), "line 3: duplicate id 7"),
        (TABLE.replace("5.0", "inf"), "line 3: x is not finite"),
        (TABLE.replace("5.0", ""), "line 3: x is empty"),
        (TABLE.replace("5.0", "5,0"), "line 3: has 8 cells"),
        (TABLE.replace("yaw_deg", "yaw"), "line 1: unknown column 'yaw'"),
        (TABLE.replace("width", "breadth"), "line 1: the header lacks width"),
        (GERMAN.replace("5,0", "5.000"), "line 2: .* decimals or thousands"),
        ("PK\x03\x04", "save it as CSV"),
    ],
)
def test_a_fault_in_a_table_is_named_with_its_place(tmp_path, table, message):
    with pytest.raises(InputError, match=rf"map\.csv: .*{message}"):
        loaded(tmp_path, table, "map.csv")


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "map.yaml").open("wb") as file:
        file.truncate(MAX_MAP_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit of 32 MB"):
        load_map(tmp_path / "map.yaml")


def test_names_outlast_a_table_and_a_rewriting(tmp_path):
    table, site = tmp_path / "map.csv", tmp_path / "map.yaml"
    table.write_text('id,Name,x,y,z,diameter\n1,"Tür, 1.5: no",0,0,3,0.2\n2,,1,0,3,0.2\n', "utf-8")
    site.write_text(map_as_yaml(load_map(table)), "utf-8")
    assert [luminaire.name for luminaire in load_map(site)] == ["Tür, 1.5: no", ""]
