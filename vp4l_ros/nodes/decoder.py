"""The decoder node: profiles in, IDs and world coordinates out."""

from __future__ import annotations

from collections import Counter

from sensor_msgs.msg import PointCloud2

from vp4l_ros import messages
from vp4l_ros.luminaires.observations import Identity
from vp4l_ros.luminaires.reading_problem import Problem
from vp4l_ros.messages import tables
from vp4l_ros.nodes.process import run
from vp4l_ros.nodes.stage import ERROR, OK, TABLE_DEPTH, WARN, Stage, Status
from vp4l_ros.vlc.decoder import Decoder


class DecoderNode(Stage):
    def __init__(self) -> None:
        super().__init__("decoder")
        self._luminaires = self.create_publisher(PointCloud2, "luminaires", TABLE_DEPTH)

    def configure(self) -> None:
        self._map, self._frame_id = self.load_site()
        Decoder.warm_up()

    def start(self) -> None:
        self._decoder = Decoder(self._map, self.settings["row_time"])
        self._identities: list[Identity] = []
        self.listen(PointCloud2, "profiles", self._on_profiles, TABLE_DEPTH)

    def status(self) -> Status:
        if self.health.idle:
            return Status(ERROR, "no profiles arrive: see the detector's diagnostics")
        ids = [each.id for each in self._identities if each.id is not None]
        problems = Counter(each.problem for each in self._identities if each.problem)
        values = {"ids": " ".join(map(str, ids))}
        values |= {problem.name.lower(): str(count) for problem, count in problems.items()}
        if conflicts := [each.id for each in self._identities if each.contradicts_map]:
            message = f"luminaire {conflicts[0]} broadcasts other coordinates than the map's"
            self.warn(message)
            return Status(WARN, message, values)
        if ids or not problems:
            return Status(OK, "reading IDs" if ids else "no light in view", values)
        problem = problems.most_common(1)[0][0]
        expected = len(self._map) == 0 or len(self._map.sending("none")) < len(self._map)
        return Status(
            WARN if expected and problem != Problem.READING else OK, problem.advice, values
        )

    def _on_profiles(self, cloud: PointCloud2) -> None:
        stamp_ns = messages.stamp_of(cloud)
        self._identities = self._decoder.decode(stamp_ns, tables.read_profiles(cloud))
        self.send(
            self._luminaires, tables.luminaires_cloud(stamp_ns, self._frame_id, self._identities)
        )
        self.health.count_frame(stamp_ns, self.now_ns())


def main() -> int:
    return run(DecoderNode)
