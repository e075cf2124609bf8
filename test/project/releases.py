"""What the releases left behind. Each folder's files are that release's own: never remake them."""

from pathlib import Path

import yaml

FOLDERS = {
    "0.1.0": Path(__file__).parent / "version_1",
    "0.2.0": Path(__file__).parent / "version_2",
}
INTERFACES = {
    version: yaml.safe_load((folder / "interface.yaml").read_text())
    for version, folder in FOLDERS.items()
}


def messages_of(path, topic):
    from vp4l_ros.bags.reader import Bag  # The names can be tested without rosbags.

    with Bag(path) as bag:
        return [bag.decode(topic, data) for _, _, data in bag.records([topic])]
