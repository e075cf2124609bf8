"""vp4l play"""

from __future__ import annotations

import argparse
import importlib.util
import re
from pathlib import Path

from vp4l_ros.bags.reader import Bag
from vp4l_ros.bags.topics import named_topic
from vp4l_ros.cli.common import number
from vp4l_ros.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("bag", type=lambda text: Path(text).expanduser())  # The launch file leaves `~` as it is.
    add("--rate", type=number(0.01, 100), default=1.0, help="times real speed (%(default)s)")
    add("--loop", action="store_true", help="start again at the end")
    add("--clock", action="store_true", help="publish /clock, for nodes with use_sim_time")
    add("--topics", nargs="+", metavar="TOPIC", help="default: all")
    add("--namespace", default="", help="put every topic, TF too, under it")
    add(
        "--wait",
        type=number(0, 3600),
        default=5.0,
        metavar="SECONDS",
        help="at most, for subscribers to the images and static TF (%(default)s)",
    )


def run(arguments: argparse.Namespace) -> int:
    if importlib.util.find_spec("rclpy") is None:
        raise InputError(
            "needs ROS 2: source an installation, or install this package's `ros` extra"
        )
    if not re.fullmatch(r"(/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*)?", arguments.namespace, re.ASCII):
        raise InputError(f"{arguments.namespace!r} is not a ROS namespace")
    from vp4l_ros.nodes.player import Player, player_node

    with Bag(arguments.bag) as bag, player_node(arguments.namespace) as node:
        types = {topic.type for topic in bag.topics.values()}
        topics = [named_topic(bag, name, *types) for name in arguments.topics or bag.named(*types)]
        player = Player(node, bag, topics, arguments.clock)
        player.wait_for_subscribers(arguments.wait)
        player.play(arguments.rate)
        while arguments.loop:
            player.play(arguments.rate)
    return 0
