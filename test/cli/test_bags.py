"""Every kind of bag is replayed, or the message says what it holds and what it lacks."""

import shutil

import pytest
from backports import zstd
from rosbags import rosbag1, rosbag2

from vp4l_ros.bags.reader import Bag, typestore
from vp4l_ros.bags.storage import Topic

IMAGES = 18


@pytest.fixture(scope="module")
def records(simulated):
    with Bag(simulated) as bag:
        found = [(bag.topics[topic], *rest) for topic, *rest in bag.records(bag.topics)]
    last = [index for index, each in enumerate(found) if "image" in each[0].name][IMAGES]
    return found[:last]


def as_ros1(value):
    """The same message with a sequence number in its header, and K for k."""
    if isinstance(value, list):
        return [as_ros1(each) for each in value]
    if not hasattr(value, "__msgtype__"):
        return value
    store, kind = typestore(True), value.__msgtype__
    names = [name for name, _ in store.fielddefs[kind][1]]
    return store.types[kind](*(as_ros1(getattr(value, name.lower(), 0)) for name in names))


def write(path, records, kind="mcap", compression=None):
    store, connections = typestore(kind == "ros1"), {}
    if kind == "ros1":
        writer = rosbag1.Writer(path)
        if compression:
            writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
    else:
        writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[kind.upper()])
        if compression:
            writer.set_compression(
                rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD
            )
    with writer:
        for topic, time, data in records:
            if topic not in connections:
                connections[topic] = writer.add_connection(topic.name, topic.type, typestore=store)
            if kind == "ros1":
                data = store.serialize_ros1(
                    as_ros1(typestore().deserialize_cdr(data, topic.type)), topic.type
                )
            writer.write(connections[topic], time, data)
    return path


@pytest.fixture
def replay(vp4l, simulated, tmp_path):
    def run(bag):
        words = ["--map", simulated / "map.yaml", "--trajectory", tmp_path / "out.tum"]
        warnings = vp4l("replay", bag, *words).err
        return (tmp_path / "out.tum").read_text(), warnings

    return run


@pytest.fixture
def clean(replay, records, tmp_path):
    poses, warnings = replay(write(tmp_path / "clean", records))
    assert poses.count("\n") > 12
    assert not warnings
    return poses


@pytest.mark.parametrize(
    ("kind", "compression"),
    [
        ("sqlite3", None),
        ("sqlite3", "FILE"),
        ("sqlite3", "MESSAGE"),
        ("mcap", "STORAGE"),
        ("ros1", None),
        ("ros1", "LZ4"),
    ],
)
def test_each_storage_gives_the_same_poses(replay, records, tmp_path, clean, kind, compression):
    bag = write(tmp_path / ("run.bag" if kind == "ros1" else "run"), records, kind, compression)
    assert replay(bag) == (clean, "")


def test_a_bare_file_and_a_split_bag_give_the_same_poses(replay, records, tmp_path, clean):
    assert replay(tmp_path / "clean/clean.mcap") == (clean, "")
    (tmp_path / "split").mkdir()
    shutil.copy(tmp_path / "clean/metadata.yaml", tmp_path / "split")
    for part, start in enumerate(range(0, len(records), 7)):
        bag = write(tmp_path / f"run_{part}", records[start : start + 7])
        shutil.move(bag / f"run_{part}.mcap", tmp_path / "split")
    assert replay(tmp_path / "split") == (clean, "")


@pytest.mark.parametrize("form", ["mcap", "mcap STORAGE", "sqlite3", "ros1", "mcap zstd"])
def test_a_recording_that_was_cut_off_gives_what_it_holds(replay, records, tmp_path, clean, form):
    kind, _, packing = form.partition(" ")
    bag = write(tmp_path / "run.bag", records, kind, packing if packing.isupper() else None)
    file = bag if kind == "ros1" else next(bag.glob("run*"))
    data = zstd.compress(file.read_bytes()) if packing == "zstd" else file.read_bytes()
    file.write_bytes(data[: len(data) * 3 // 4])
    if bag.is_dir():
        (bag / "metadata.yaml").unlink()
    poses, warnings = replay(bag)
    assert "cut off" in warnings
    assert poses.splitlines()[:6] == clean.splitlines()[:6]


def test_fewer_messages_than_declared_are_reported(replay, records, tmp_path, clean):
    bag = write(tmp_path / "short", records[:-8])
    shutil.copy(tmp_path / "clean/metadata.yaml", bag)
    assert f"/camera/image_raw yields only 17 of the {IMAGES} messages" in replay(bag)[1]


def test_a_topic_that_we_do_not_use_never_stops_a_replay(replay, records, tmp_path, clean):
    junk = Topic("/scan", "sensor_msgs/msg/LaserScan", 1)
    bag = write(tmp_path / "run", [(junk, records[0][1], b"junk"), *records])
    assert replay(bag) == (clean, "")


def test_a_damaged_pose_is_named_with_its_bag_and_topic(vp4l, tmp_path):
    junk = Topic("/pose", "geometry_msgs/msg/PoseStamped", 1)
    bag = write(tmp_path / "run", [(junk, 1, b"junk")])
    assert "run: /pose: a message is not a valid" in vp4l("evaluate", bag, status=1).err


@pytest.mark.parametrize(
    ("name", "status", "message"),
    [
        ("aruco_marker.bag", 0, "0 poses from 1 images"),
        ("compressed.bag", 1, "no camera_info"),
        ("nav2_turtlebot.mcap", 1, "has no image topic"),
        ("db3_zstd", 1, "has no image topic"),
        ("mcap_zstd", 1, "has no image topic"),
        ("talker_v4", 1, "has no image topic"),
        ("service_events", 1, "has no image topic"),
        ("test_bag_mcap", 1, "image"),
        ("test_bag_sqlite3", 1, "image"),
    ],
)
def test_each_public_bag_is_replayed_or_listed(vp4l, shared_data, name, status, message):
    output = vp4l("replay", shared_data / "bags" / name, status=status)
    assert message in output.out + output.err
    assert status == 0 or ("its topics are" in output.err and name in output.err)


def test_a_bag_that_the_library_reads_as_empty_yields_its_messages(shared_data):
    with Bag(shared_data / "bags/talker_v4") as bag:
        assert len(list(bag.records(bag.topics))) == 20
