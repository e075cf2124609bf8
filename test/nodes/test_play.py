from vp4l_ros import messages
from vp4l_ros.nodes.stage import latched


def test_play_holds_the_images_until_the_mount_has_a_subscriber(session, simulated):
    images = session.listen("camera/image_raw", messages.IMAGE)
    session.run("vp4l", "play", simulated, "--wait", 100)
    session.wait_until(lambda: session.node.count_publishers("/camera/image_raw"))
    session.wait(1.5)
    assert not images
    mounts = session.listen("/tf_static", messages.TRANSFORMS, latched())
    session.wait_until(lambda: images and mounts)
    assert mounts[0].transforms[0].child_frame_id == images[0].header.frame_id
