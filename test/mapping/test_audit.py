"""Mishaps that no shared bag has. test/cli/test_survey_faults.py has those that one does."""

import re
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.mishaps import CAUSES, RIGHT, Survey
from benchmarks.runs import PLANAR, without_odometry
from benchmarks.surveys import SURVEY, record
from vp4l_ros.localization.events import Sightings
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.mapping import audit as auditing
from vp4l_ros.mapping import keyframes
from vp4l_ros.mapping.audit import audit_survey
from vp4l_ros.mapping.mapper import build_map
from vp4l_ros.mapping.settings import MappingSettings
from vp4l_ros.simulation.drive import START_NS, Drive


@pytest.fixture(autouse=True)
def few_keyframes(monkeypatch):
    monkeypatch.setattr(keyframes, "_WANTED", 100)


def short_drive(seconds):
    ceiling = replace(SURVEY.ceiling, columns=4, rows=3)
    return Drive(replace(SURVEY, seed=3, seconds=seconds, frame_rate=8, ceiling=ceiling))


@pytest.mark.parametrize(
    ("kind", "has_reference", "times"),
    [
        ("wheels slip", False, (8, 12)),
        ("wheels stick", False, (8, 12)),
        ("odometry stops", False, (8, 22)),
        ("wheels swapped", True, ()),
        ("reference drifts off and back", True, (9, 13)),
    ],
)
def test_a_mishap_is_named_first_with_its_times_and_the_map_is_right(kind, has_reference, times):
    audit, error = Survey(kind, 1, 8, 4, 0.3, 1j, has_reference).audit()
    assert audit.grade == "usable" and error < RIGHT
    assert any(words in audit.verdict for words in CAUSES[kind])
    assert [int(time) for time in re.findall(r"(\d+) s\b", audit.verdict)] == pytest.approx(
        times, abs=1.1
    )


def test_a_drive_of_which_little_can_be_joined_is_not_usable():
    def flickering(events):
        """Every few seconds all lights are lost, and a grid does not say where they return."""
        for event, now in without_odometry(events):
            if isinstance(event, Sightings):
                part = (event.stamp_ns - START_NS) // 3_000_000_000
                event = replace(
                    event, sightings=[s.on_track(s.track + 1000 * part) for s in event.sightings]
                )
            yield event, now

    drive = short_drive(15)
    audit = audit_survey(
        record(drive, fault=flickering), MappingSettings(PLANAR, drive.settings.camera)
    )
    assert audit.verdict.startswith("not usable: ") and audit.refusal


def test_the_engine_finds_the_places_where_a_map_does_not_serve(monkeypatch):
    drive = short_drive(22)
    runs, settings = record(drive), MappingSettings(PLANAR, drive.settings.camera)
    mapping = build_map(runs, settings)

    def audited(luminaires):
        spoilt = replace(mapping, site=LuminaireMap(luminaires))
        monkeypatch.setattr(auditing, "build_map", lambda *_: spoilt)
        return audit_survey(runs, settings)

    sound = audited(mapping.site)
    assert sound.grade == "good" and np.nanmax(sound.rehearsal.gaps) < 0.05
    assert "odometry's, and good to 1 or 2 %" in sound.verdict
    away = np.array([0.25, 0, 0, 0, 0, 0])
    moved = audited(replace(light, pose=light.pose.moved(away)) for light in mapping.site)
    assert "the solver follows only" in moved.refusal
