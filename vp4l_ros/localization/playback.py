"""Feeds recorded events to the engine, and runs the solver node's timers on their time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from vp4l_ros.localization.engine import Diagnosis, Engine
from vp4l_ros.localization.estimate import Estimate
from vp4l_ros.localization.events import Event, Now, Transform

_DIAGNOSIS_NS = 1_000_000_000
Output = Estimate | Transform | Diagnosis


def play_back(
    engine: Engine, events: Iterable[tuple[Event, Now]], tf_rate: float = 20.0
) -> Iterator[tuple[Output, Now]]:
    """All that the node would have published, with a last diagnosis at the end."""
    now, transform_ns, diagnosis_ns = Now(0, 0), 0, 0
    for event, now in events:
        engine.add(event, now)
        for estimate in engine.poll(now):
            yield estimate, now
        if now.steady_ns >= transform_ns:
            transform_ns = _next_tick(transform_ns, now.steady_ns, round(1e9 / tf_rate))
            if transform := engine.map_to_odom(now):
                yield transform, now
        if now.steady_ns >= diagnosis_ns:
            if diagnosis_ns > _DIAGNOSIS_NS:  # Static transforms come before time begins.
                yield engine.diagnose(now), now
            diagnosis_ns = now.steady_ns + _DIAGNOSIS_NS
    for estimate in engine.poll(now, flush=True):
        yield estimate, now
    yield engine.diagnose(now), now


def _next_tick(due_ns: int, now_ns: int, period_ns: int) -> int:
    return due_ns + period_ns if now_ns - due_ns < period_ns else now_ns + period_ns
