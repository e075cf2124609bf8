"""Every probability that a score rests on. docs/architecture.md derives the scores from them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import betaln


@dataclass(frozen=True)
class Chances:
    """Raising one makes the localizer slower to rule that event out."""

    # What is published.
    wrong_pose: float = 1e-3  # All definite rivals together must hold less than this...
    tolerated: float = 0.1  # ...and the doubts that waiting would not settle, less than this.
    negligible: float = 1e-5  # Beside the best: a hypothesis that holds less is dropped.
    false_rejection: float = 1e-3  # Of what is right, by a gate.

    # For each start.
    wrong_initial_pose: float = 1e-4  # It lies outside all that its covariance admits.
    careful_initial_pose: float = 0.5  # One that claims a metre is right to a hand's breadth.
    moved_while_off: float = 5e-4  # Since a pose was saved, to a place with the same view.
    unmapped_place: float = 0.5  # A robot with no pose is under a like ceiling that the map lacks.
    stale_calibration: float = 0.01  # The mount, the lens or the clock has changed since.
    gross_clock_offset: float = 0.01  # Stamps are far further off than stamp_sigma.
    wrong_odometry: float = 1e-3  # The view does not move as odometry says at all.

    # For each image, or for each spell in which no light is followed.
    carried: float = 1e-5  # The robot is set down elsewhere, and odometry does not notice.
    slip: float = 1e-3  # The wheels spin or are dragged.
    broken_tracks: float = 0.01  # The detector gives all lights new tracks. It is learnt.

    # For each light. The first four are learnt for the site, from these first guesses.
    clutter: float = 0.05  # It is no mapped luminaire.
    light_off: float = 0.1  # A mapped luminaire that should be seen is not.
    rough_light: float = 0.05  # It is a part of its luminaire, or has run into a neighbour.
    flicker: float = 1e-4  # It comes or goes from one image to the next, in mid-view.
    accidental_match: float = 0.05  # From a wrong pose, a light fits some luminaire...
    accidental_overlap: float = 0.3  # ...or at least lies on one.
    wrong_modulation: float = 0.05  # It has stripes, or lacks them, against the map's word.
    misplaced_id: float = 1e-4  # A luminaire that sends its ID was moved, or is a reflection.
    wrong_marker: float = 3e-5  # A dark patch lies just where a twin has its marker.

    # For each light in the search, which cannot learn the site first.
    stray_light: float = 0.2  # It is no luminaire, and may lie anywhere.
    added_luminaire: float = 0.02  # It is not mapped, but follows the ceiling's pattern.
    coarse_view: float = 0.3  # Once for all lights: they lie further off than their stated errors.
    misjudged_shape: float = 0.1  # Its shape, size or heading says nothing about its luminaire's.


CHANCES = Chances()
_PRIOR_TRIALS, _RECENT_TRIALS = 3.0, 25.0  # Behind a rate's first guess, and in its memory.


@dataclass(frozen=True)
class Rate:
    """The chance of an event, learnt from recent trials: a beta distribution that forgets."""

    assumed: float
    events: float = 0.0
    trials: float = 0.0

    @property
    def mean(self) -> float:
        return (self.events + self.assumed * _PRIOR_TRIALS) / (self.trials + _PRIOR_TRIALS)

    def log_chance(self, events: np.ndarray | int, others: np.ndarray | int) -> np.ndarray:
        """Of so many further trials with the event and without it, in a given order."""
        total = self.trials + _PRIOR_TRIALS
        first, second = self.mean * total, (1 - self.mean) * total
        return np.asarray(betaln(first + events, second + others) - betaln(first, second))

    def after(self, events: int, trials: int) -> Rate:
        """Negative counts take a trial back."""
        kept = math.exp(-max(trials, 0) / _RECENT_TRIALS)
        met = max(kept * self.events + events, 0)
        return Rate(self.assumed, met, max(kept * self.trials + trials, met))
