"""Any image at all. `make test-oldest` runs these with every index of the kernels checked."""

import os
from dataclasses import replace

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vp4l_ros import Camera
from vp4l_ros.detection._outlines import Polygon
from vp4l_ros.detection._pixels import (
    BRIDGED_COLUMNS,
    BRIDGED_ROWS,
    Patch,
    border_median,
    find_islands,
)
from vp4l_ros.detection.detector import Detector


@pytest.mark.skipif(not os.environ.get("VP4L_BOUNDSCHECK"), reason="built without bounds checks")
def test_a_checked_build_notices_a_row_beyond_the_image():
    with pytest.raises(IndexError):
        border_median(np.zeros((9, 9), np.uint8)[4:4])


@given(st.integers(0, 10**6), st.integers(1, 60), st.sampled_from([1, 4, 1000]))
def test_the_convex_hull_is_opencvs(seed, count, spread):
    points = np.random.default_rng(seed).integers(spread, size=(count, 2)).astype(np.float32)
    ours, theirs = (
        Polygon((points @ [1, 1j]).tolist()).convex_hull().array(),
        cv2.convexHull(points),
    )
    assert cv2.contourArea(ours, oriented=True) == cv2.contourArea(theirs, oriented=True)
    assert {*map(tuple, theirs[:, 0].tolist())} <= {*map(tuple, ours.tolist())}


@given(st.integers(0, 10**6), st.integers(1, 40), st.integers(1, 40), st.integers(0, 255))
def test_the_contours_are_opencvs(seed, rows, columns, level):
    pixels = np.random.default_rng(seed).integers(256, size=(rows, columns), dtype=np.uint8)
    ours = Patch(pixels, None, 0j, 1, (True,) * 4).contours(level, 1)
    mask = (pixels > level).astype(np.uint8)
    theirs = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]
    assert sorted(found.array().tolist() for found in ours) == sorted(
        found[:, 0].tolist() for found in theirs
    )


@given(st.integers(0, 10**6), st.integers(1, 70), st.integers(1, 70), st.integers(235, 255))
def test_islands_are_the_parts_of_a_closed_mask(seed, rows, columns, level):
    cells = np.random.default_rng(seed).integers(256, size=(rows, columns), dtype=np.uint8)
    mask, window = np.pad(cells > level, 9), np.ones((BRIDGED_ROWS, BRIDGED_COLUMNS))
    closed = cv2.morphologyEx(mask.astype(np.uint8), cv2.MORPH_CLOSE, window)[9:-9, 9:-9]
    boxes = cv2.connectedComponentsWithStats(closed)[2][1:].tolist()
    islands = find_islands(cells, None, level, 0, cells.size)
    assert sorted([found.left, found.top, *found.cells.shape[::-1]] for found in islands) == sorted(
        box for *box, area in boxes if area > 1
    )
    assert all(found.peak == found.cells.max() > level for found in islands)


@given(
    st.integers(0, 10**6),
    st.sampled_from([(32, 32), (33, 500), (121, 161), (240, 320)]),
    st.sampled_from([[], [-0.9, 0, 0, 0, 0], [0.5, 0, 0.01, 0, 0]]),
)
def test_any_image_gives_sound_sightings(seed, shape, distortion):
    random = np.random.default_rng(seed)
    image = np.full(shape, random.integers(200), np.uint8)
    for _ in range(random.integers(12)):
        corners = random.uniform(-0.2, 1.2, (random.integers(2, 6), 2)) * shape[::-1]
        corners = corners[0] + (corners - corners[0]) * random.choice([0.05, 0.2, 1])
        level = int(random.choice([0, 120, 255, 255]))
        cv2.fillPoly(image, [corners.astype(np.int32)], level, cv2.LINE_AA)
        cv2.circle(image, corners[-1].astype(int).tolist(), int(random.integers(20)), level, -1)
    image[:: random.choice([2, 5, 999])] //= 3
    camera = replace(
        Camera.pinhole(*shape[::-1], 0.4 * max(shape)), distortion=np.array(distortion)
    )
    detection = Detector().detect(0, image, camera)
    assert np.isfinite(detection.centers).all()
    for each in detection.sightings:
        seen = each.seen_edges
        angles = [each.edge_sigmas[seen], each.pixel_angles[seen]]
        if spot := each.spot:
            angles = [spot.sigma, spot.pixel_angle, spot.radius, spot.radius_sigma]
        hull = each.silhouette
        angles = np.append(angles, hull.pixel_angle)
        assert np.isfinite([*hull.rays.ravel(), *hull.rows]).all() and 0 < hull.sigma < 1e6
        assert 0 < np.min(angles) <= np.max(angles) < np.pi
        assert np.isfinite(each.edge_rays[seen]).all() and (each.shift_sigmas[seen] >= 0).all()
