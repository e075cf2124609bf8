import pytest

from vp4l_ros import InputError
from vp4l_ros.formats.outputs import check_outputs, staged


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (path := tmp_path / "poses.tum").write_text("old")
    with pytest.raises(KeyboardInterrupt), staged(path) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_an_input_is_not_overwritten_by_any_of_its_names(tmp_path):
    (bag := tmp_path / "bag").mkdir()
    (file := bag / "part.mcap").write_text("data")
    (tmp_path / "link").symlink_to(file)
    (tmp_path / "twin").hardlink_to(file)
    for output, source in [("link", file), ("twin", file), ("bag/part.mcap", bag)]:
        with pytest.raises(InputError, match="would overwrite the input"):
            check_outputs([tmp_path / output], [source])
