import numpy as np
from robot import CLOUD, DIAGNOSTICS

from vp4l_ros.luminaires.observations import RowProfile
from vp4l_ros.messages import tables


def test_the_decoders_diagnostics_say_why_a_light_is_not_read(session):
    diagnostics = session.listen("/diagnostics", DIAGNOSTICS)
    session.start_node("decoder", use_sim_time=True)
    clipped = tables.profiles_cloud(1, "camera", [RowProfile(1, np.full(200, 255.0), saturated=1)])

    session.repeat_until(
        lambda: session.publish("profiles", CLOUD, clipped),
        lambda: diagnostics and "no profiles" not in diagnostics[-1].status[0].message,
    )
    assert diagnostics[-1].status[0].message.startswith("saturated: lower the gain")
