"""The decoder node: profiles in, IDs and world coordinates out."""

from __future__ import annotations

from collections import Counter

from vp4l_ros.luminaires.observations import Identity, RowProfile
from vp4l_ros.luminaires.reading_problem import Problem
from vp4l_ros.nodes.health import ERROR, OK, WARN, Status
from vp4l_ros.nodes.job import Job
from vp4l_ros.nodes.map_parameter import load_site
from vp4l_ros.nodes.stage import Stage
from vp4l_ros.nodes.table_topics import TablePublisher, listen_to_table
from vp4l_ros.vlc.decoder import Decoder


class DecoderJob(Job):
    def __init__(self, node: Stage) -> None:
        super().__init__(node)
        self._luminaires = TablePublisher(self.node, "luminaires")

    def configure(self) -> None:
        self.change_map(self.node.settings["map"])
        Decoder.warm_up()

    def change_map(self, path: str) -> None:
        self._map, self._frame_id = load_site(self.node, path)
        self._decoder = Decoder(self._map, self.node.settings["row_time"])
        self._identities: list[Identity] = []

    def start(self) -> None:
        listen_to_table(self.node, "profiles", self._on_profiles)

    def status(self) -> Status:
        if self.node.health.idle:
            return Status(ERROR, "no profiles arrive: see the detector's diagnostics")
        ids = [each.id for each in self._identities if each.id is not None]
        problems = Counter(each.problem for each in self._identities if each.problem)
        values = {"ids": " ".join(map(str, ids))}
        values |= {problem.name.lower(): str(count) for problem, count in problems.items()}
        if conflicts := [each.id for each in self._identities if each.contradicts_map]:
            message = f"luminaire {conflicts[0]} broadcasts other coordinates than the map's"
            self.node.warn(message)
            return Status(WARN, message, values)
        if ids or not problems:
            return Status(OK, "reading IDs" if ids else "no light in view", values)
        problem = problems.most_common(1)[0][0]
        is_plain_ceiling = 0 < len(self._map) == len(self._map.sending("none"))
        is_harmless = is_plain_ceiling or problem == Problem.READING
        return Status(OK if is_harmless else WARN, problem.advice, values)

    def _on_profiles(self, stamp_ns: int, _frame_id: str, profiles: list[RowProfile]) -> None:
        self._identities = self._decoder.decode(stamp_ns, profiles)
        self._luminaires.publish(stamp_ns, self._frame_id, self._identities)
        self.node.health.count_frame(stamp_ns, self.node.now_ns())
