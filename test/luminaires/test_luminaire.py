import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vp4l_ros import InputError, Pose
from vp4l_ros.luminaires.luminaire import Luminaire

VERTICES = np.array([[1.9, 2.3, 3], [3.1, 2.3, 3], [3.1, 2.7, 3], [1.9, 2.7, 3]])
turns = st.tuples(*[st.floats(-1.8, 1.8)] * 3)


@given(st.permutations(range(4)), turns)
def test_vertices_in_any_order_give_the_same_rectangle_shining_down(order, turn):
    vertices = Pose.identity().moved(np.array([0, 0, 0, *turn])).to_parent(VERTICES)
    luminaire = Luminaire.from_vertices(1, vertices[order])
    assert (luminaire.length, luminaire.width) == pytest.approx((1.2, 0.4))
    assert luminaire.pose.rotation[2, 2] >= 0
    assert np.linalg.norm(vertices[:, None] - luminaire.vertices, axis=2).min(1).max() < 1e-9


def test_a_survey_a_few_millimetres_off_square_is_accepted():
    surveyed = VERTICES + np.random.default_rng(0).uniform(-0.005, 0.005, (4, 3))
    assert Luminaire.from_vertices(1, surveyed).length == pytest.approx(1.2, abs=0.01)


@pytest.mark.parametrize("shift", [[0.1, 0, 0], [0, 0, 0.1]])
def test_a_skewed_or_bent_shape_is_no_rectangle(shift):
    with pytest.raises(InputError, match="no rectangle"):
        Luminaire.from_vertices(1, VERTICES + np.array([shift, [0] * 3, [0] * 3, [0] * 3]))
