"""Bundle adjustment of the graph, and the noise of each kind of measurement as the fit shows it.

Every light starts with several pixels of slack, which shrinks round by round to what its residuals
need. So the fit converges from far off, and in the end each light has the weight that it deserves.
"""

from __future__ import annotations

import gc
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from vp4l_ros.estimation.least_squares import (
    Factor,
    Fit,
    absorbed_shares,
    cauchy,
    error_draws,
    solve,
)
from vp4l_ros.estimation.matches import Match
from vp4l_ros.estimation.priors import Anchor, OnFloor
from vp4l_ros.estimation.travel import ODOMETRY, Steps, places_of
from vp4l_ros.estimation.variables import LENS, LUMINAIRES, POSE, TWIST, Layout, Poses
from vp4l_ros.estimation.views import ViewResiduals, Views
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.mapping.faces import extend_unseen_edges, hits_of, seen_edges
from vp4l_ros.mapping.graph import IN_MAP_FRAME, Graph
from vp4l_ros.mapping.lens import LENS_SIGMAS
from vp4l_ros.mapping.light_priors import (
    ceiling_factor,
    flush_lights,
    known_factors,
    one_ceiling_factors,
    shape_factors,
    usual_tilt,
)
from vp4l_ros.mapping.reference import ReferenceNoise, robust_sigmas
from vp4l_ros.mapping.robot_priors import RobotPriors
from vp4l_ros.mapping.settings import MappingSettings
from vp4l_ros.mapping.slack import judge_sides, learn_slacks, slack_whitening

_ANY_LUMINAIRE = Luminaire.disc(0, (0, 0, 1), 1)  # Views take the faces from the variables.
_DISC_AXES = np.array([1, 1, 1, 0, 0, 0, 1, 0], bool)
_VIEW_OUTLIER = 25.0  # The chi-squared at which a sight's weight is halved.
_STEP_LOSS = cauchy(10)
_SETTLED = 2e-3  # Chi-squared for each sight. A step that gains less is the last.
_GREAT_LENS_CHANGE = 0.02  # In any of its weights.
_SPARE_ROUNDS = 3  # At most so many are added for such changes.
_LINEAR_LENS_CHANGE = 1.5e-3  # A larger one is worth working out the rays again.
# Of odometry along, across and in heading, in a metre: at first, and at the least.
_FIRST_WHEEL_SIGMA, _LEAST_WHEEL_SIGMA = 0.015, 0.002
# Radians: of any light at first, of lights that are meant to be level, and of a sloping ceiling.
_FIRST_TILT_SIGMA, _LEVEL_SIGMA, _TILTED = 0.3, 0.01, 0.08
# Odometry's sigma is its residuals' over this power of the share of its noise that they show.
# 0.5 would be exact if the sights' noise were not overstated, and 1 if that were nil.
_SHOWN_POWER = 0.75
_LEAST_SHOWN = 0.1
_ENOUGH_STEPS = 20  # To learn odometry's noise from.
_TURN_METRES = 0.2  # Of driving, that add as much error as a radian of turning.
_BLIND_FACTOR = 2.0  # Odometry's noise is overstated so much where no light would show a slip.
_STAMP_JITTER = 0.001  # Seconds.
_VIEW_STEP_SIGMA = 0.05  # Metres and radians, beside the step's own size.
# Of the base's height and tilt: at first on a level floor, at first elsewhere, and at the least.
_PLANAR_FLOOR, _ANY_FLOOR, _LEAST_FLOOR = (0.01, 0.01), (0.05, 0.03), (0.006, 0.005)
# Those are overstated so much, as height and tilt are alike from keyframe to keyframe. Counted in
# full, they would also shrink the map, since that shrinks the floor's waves.
_FLOOR_FACTOR = 3.0
# Of the keyframe that holds a section in place, and of one that no travel links to the one before.
_GAUGE_SIGMA, _UNLINKED_SIGMA = 1e-4, 100.0
_VIEW_MEMORY = 0.25  # Heights of driving over which a detector's error stays alike.
# The share of their height by which lights differ: while each has few sights, and in the end.
_FIRST_HEIGHT_SPREAD, _HEIGHT_SPREAD = 0.04, 0.2
_FEW_DRAWS = 32  # They give a sigma to an eighth.
_ENOUGH_ODOMETRY = 1.0  # Metres of it that give a section its scale.


class Adjustment:
    def __init__(self, graph: Graph, settings: MappingSettings) -> None:
        self.graph, self.robot = graph, RobotPriors(graph, settings)
        self.known = list(settings.known or ())
        self.reference = ReferenceNoise()
        self.wheel_sigmas = np.full(3, _FIRST_WHEEL_SIGMA)
        self.floor_sigmas = np.array(_PLANAR_FLOOR if settings.robot.planar else _ANY_FLOOR)
        self.base_tilt = 0.0  # Radians about each axis, as a root mean square.
        spacing = graph.distances[-1] / max(graph.keyframes.linked.sum(), 1) / graph.usual_height
        # So many sights of a light share one error, and count as one.
        self._alike = float(np.clip(_VIEW_MEMORY / (spacing + 1e-9), 2, 20))
        self._tilt_sigma, self._has_tilted_lights = _FIRST_TILT_SIGMA, False
        self._height_spread = _FIRST_HEIGHT_SPREAD
        self._is_flush: np.ndarray | None = None
        self._cached: tuple[tuple[np.ndarray, ...], Views] | None = None
        self.loosen(0.0)

    def adjust(self, rounds: int = 1, steps: int = 5, more: Sequence[Factor] = ()) -> None:
        """A round that changes the lens greatly is only roughly right, and does not count."""
        graph = self.graph
        for _ in range(rounds + _SPARE_ROUNDS):
            factors, layout = [*self._factors(), *more], self._layout()
            settled = _SETTLED * len(graph.sights) / self._alike
            fit = solve(factors, graph.variables, layout, max_steps=steps, settled=settled)
            graph.variables = dict(fit.variables)
            learn_slacks(graph, self.residuals())
            judge_sides(graph.sights, self.residuals())
            for factor in factors:
                if isinstance(factor.model, Steps) and factor.model.rates:
                    self._learn_wheels(factor, fit, layout)
            self._learn_floor()
            self._learn_tilts()
            self.reference.learn(graph)
            extend_unseen_edges(graph)
            change = np.abs(graph.variables[LENS]).max()
            if change > _LINEAR_LENS_CHANGE:
                self.apply_lens()
            if change < _GREAT_LENS_CHANGE:
                rounds -= 1
            if not rounds:
                break

    def loosen(self, pixels: float) -> None:
        """After a change that leaves the lights this far from their sights."""
        self.graph.sights.slacks[:] = np.maximum(self.graph.sights.slacks, pixels)
        judge_sides(self.graph.sights, self.residuals())

    def free_heights(self) -> None:
        """For when loops are closed, and all of a light's sights together can show its height."""
        self._height_spread = _HEIGHT_SPREAD

    def tie_to_ceiling(self) -> None:
        """For when the lights are final. Tied any earlier, a light could never show its height."""
        self._is_flush = flush_lights(self.graph, self.draws(_FEW_DRAWS)[LUMINAIRES][:, 2])

    def apply_lens(self) -> None:
        graph = self.graph
        if graph.lens:
            graph.lens = graph.lens.changed(graph.variables[LENS][0])
            corrected = graph.lens.corrected(graph.sights.stated.tolist())
            # Where the lens model ends, a sight keeps its old rays, and may become an outlier.
            pairs = zip(corrected, graph.sights.corrected, strict=True)
            graph.sights = replace(graph.sights, corrected=np.array([a or b for a, b in pairs]))
            graph.variables = {**graph.variables, LENS: 0 * graph.variables[LENS]}

    def draws(self, count: int) -> dict[str, np.ndarray]:
        """By name, (n, d, count) errors that the estimate may have."""
        return error_draws(list(self._factors()), self.graph.variables, self._layout(), count)

    def residuals(self) -> ViewResiduals:
        graph, turns = self.graph, hits_of(self.graph).turns
        sights = graph.sights
        key = (sights.corrected, sights.keyframes, sights.lights, turns)
        if not (self._cached and all(map(np.array_equal, key, self._cached[0]))):
            self._cached = None
            gc.collect()  # Views and their residuals refer to each other, and are large.
            pairs = zip(sights.corrected, turns.tolist(), strict=True)
            matches = [Match(each, _ANY_LUMINAIRE, turn) for each, turn in pairs]
            fields = graph.lens.fields if graph.lens else _no_fields
            self._cached = (key, Views(matches, sights.keyframes, sights.lights, fields))
        return self._cached[1].linearize(graph.variables)

    def slack_metres(self) -> np.ndarray:
        """Each light's slack, as a length on its face."""
        return self.graph.medians(self.graph.sights.slacks * self.residuals().pixel_sizes)

    def _layout(self) -> Layout:
        faces = _DISC_AXES | ~self.graph.of_lights(self.graph.sights.discs)[:, None]
        free = self.robot.determined(self._has_tilted_lights)
        return Layout(self.graph.variables, {POSE: True, LUMINAIRES: faces, **free})

    def _factors(self) -> Iterator[Factor]:
        graph = self.graph
        self._set_twists()
        yield from self.reference.factors(graph)
        yield from self._step_factors()
        yield Factor(OnFloor(), np.diag(1 / self.floor_sigmas[[0, 1, 1]]), _STEP_LOSS)
        yield from self.robot.factors()
        yield from shape_factors(graph, seen_edges(graph, hits_of(graph)), self._tilt_sigma)
        yield from one_ceiling_factors(graph, self._height_spread, self._is_flush)
        yield from known_factors(graph, self.known)
        yield from self._gauge_factors()
        # The largest comes last, since each is added to the sum of those before it.
        residuals = self.residuals()
        whitening = slack_whitening(graph.sights, residuals) / math.sqrt(self._alike)
        yield Factor(residuals.views, whitening, cauchy(_VIEW_OUTLIER / self._alike))

    def _set_twists(self) -> None:
        """They matter only within one image's exposure, and so need not be estimated."""
        graph = self.graph
        velocities, spins, on_wheels = graph.keyframes.twists(graph.guides, graph.clock_offset)
        scale, turn_scale, _ = graph.variables[ODOMETRY][0]
        velocities = velocities * np.where(on_wheels, scale, self._view_gains())
        twists = np.zeros((len(spins), 6))
        twists[:, 0], twists[:, 1] = velocities.real, velocities.imag
        twists[:, 5] = spins * np.where(on_wheels, turn_scale, 1)
        graph.variables = {**graph.variables, TWIST: twists}

    def _view_gains(self) -> np.ndarray:
        """Round each keyframe, the metres driven for each one that the view alone suggested."""
        graph = self.graph
        chords = graph.steps().chords
        driven, suggested = (
            np.convolve(each * graph.continues_section, np.ones(4))[2:-1] + 1e-3
            for each in (np.diff(graph.distances, prepend=0), np.abs(chords))
        )
        return np.asarray(driven / suggested)

    def _steps(self) -> tuple[Steps, Steps]:
        """Those by odometry, and those by the view."""
        graph, offset = self.graph, self.graph.clock_offset
        chords, turns, on_wheels = graph.steps()
        velocities, spins, _ = graph.keyframes.twists(graph.guides, offset)
        linked = graph.keyframes.linked & graph.continues_section
        ends, others = np.flatnonzero(linked & on_wheels), np.flatnonzero(linked & ~on_wheels)
        chord_rates = velocities[ends] * np.exp(1j * turns[ends]) - velocities[ends - 1]
        rates = (chord_rates - 1j * spins[ends - 1] * chords[ends], spins[ends] - spins[ends - 1])
        return (
            Steps(ends, chords[ends], turns[ends], rates, offset),
            Steps(others, (chords * self._view_gains())[others], turns[others]),
        )

    def _step_factors(self) -> Iterator[Factor]:
        wheels, view = self._steps()
        if len(wheels.ends):
            twists = self.graph.variables[TWIST][wheels.ends][:, [0, 1, 5]]
            sigmas = np.hypot(self.wheel_sigmas * _root_lengths(wheels), _STAMP_JITTER * twists)
            # Over a long way, which the chord may hide, lost heading also moves the end aside.
            detours = self.graph.keyframes.detours[wheels.ends, None]
            lost = _BLIND_FACTOR * self.wheel_sigmas[2] * np.sqrt(detours)
            sigmas = np.hypot(sigmas, lost * np.where([True, True, False], detours / 2, 1))
            sigmas *= np.where(self._is_watched(wheels), 1, _BLIND_FACTOR)[:, None]
            yield Factor(wheels, np.eye(3) / sigmas[..., None], _STEP_LOSS)
        if len(view.ends):  # The sights say the same far better. This holds what they leave open.
            sigmas = _VIEW_STEP_SIGMA + np.abs([view.chords, view.chords, view.turns]).T
            yield Factor(view, np.eye(3) / sigmas[..., None])

    def _is_watched(self, steps: Steps) -> np.ndarray:
        """Whether lights were in sight at both ends."""
        lit = self.graph.lit
        return np.asarray(lit[steps.ends] & lit[steps.ends - 1])

    def _gauge_factors(self) -> Iterator[Factor]:
        """Hold each section's place and scale, unless the map's frame gives them."""
        graph, poses = self.graph, self.graph.variables[POSE]
        sections, firsts = np.unique(graph.sections, return_index=True)
        sigmas = np.where(graph.keyframes.linked, np.inf, _UNLINKED_SIGMA)
        sigmas[firsts[sections != IN_MAP_FRAME]] = _GAUGE_SIGMA
        held = np.flatnonzero(np.isfinite(sigmas))
        anchor = Anchor(POSE, held, Poses(poses.rotations[held], poses.positions[held]))
        yield Factor(anchor, np.diag([1.0, 1, 0, 0, 0, 1]) / sigmas[held, None, None])
        light_sections = graph.light_sections
        for section in np.unique(light_sections).tolist():
            if graph.ceiling_height or (section != IN_MAP_FRAME and not self.has_wheels(section)):
                yield ceiling_factor(graph, np.flatnonzero(light_sections == section))

    def has_wheels(self, section: int) -> bool:
        graph = self.graph
        chords, _, on_wheels = graph.steps()
        return bool(
            np.abs(chords[on_wheels & (graph.sections == section)]).sum() > _ENOUGH_ODOMETRY
        )

    def _learn_wheels(self, factor: Factor, fit: Fit, layout: Layout) -> None:
        """Where the lights are vague, the poses follow odometry, and hide a share of its noise."""
        whitened = factor.whitening @ factor.model.linearize(fit.variables).residuals[..., None]
        if len(whitened) >= _ENOUGH_STEPS:
            shown = np.maximum(1 - absorbed_shares(factor, fit, layout), _LEAST_SHOWN)
            changes = np.clip(robust_sigmas(whitened[..., 0]) / shown**_SHOWN_POWER, 0.5, 2)
            self.wheel_sigmas = np.maximum(self.wheel_sigmas * changes, _LEAST_WHEEL_SIGMA)

    def _learn_tilts(self) -> None:
        """The sigma falls slowly, so that a lone tilted light has time to show."""
        shown = usual_tilt(self.graph)
        self._has_tilted_lights = shown > max(self._tilt_sigma / 2, _TILTED)
        self._tilt_sigma = max(shown, self._tilt_sigma / 2, _LEVEL_SIGMA)

    def _learn_floor(self) -> None:
        variables = self.graph.variables
        residuals = OnFloor().linearize(variables).residuals
        tilts = np.abs(places_of(residuals[:, 1:])) / np.sqrt(2)
        learnt = _FLOOR_FACTOR * robust_sigmas(np.column_stack([residuals[:, 0], tilts]))
        self.floor_sigmas = np.maximum(learnt, _LEAST_FLOOR)
        self.base_tilt = float(robust_sigmas(tilts[self.graph.lit]))


def _root_lengths(steps: Steps) -> np.ndarray:
    """(n, 1): odometry's error grows as a random walk."""
    return np.sqrt(np.abs(steps.chords) + _TURN_METRES * np.abs(steps.turns) + 0.01)[:, None]


def _no_fields(rays: np.ndarray) -> np.ndarray:
    return np.zeros((*rays.shape, len(LENS_SIGMAS)))
