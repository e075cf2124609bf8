import re

import cv2


def test_the_experiments_give_a_table_and_three_figures(vp4l, tmp_path):
    table = vp4l("paper", "--runs", 2, "--jobs", 1, "--output", tmp_path).out
    assert table == (tmp_path / "table.md").read_text()
    assert re.search(r"noise 0 to 4 px, level \| V-P4L basic \| cm \| 0 to 20 \| 0\.0 to \d", table)
    assert [cv2.imread(str(each)).std() > 10 for each in tmp_path.glob("*.png")] == [True] * 3
