"""Fit a model to the start of a trend, and judge it on the rest, which the search never sees."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from zonewatt.errors import InputError
from zonewatt.horizon import Floats
from zonewatt_workbench.fit.predictor import Predictor
from zonewatt_workbench.fit.search import Found, search
from zonewatt_workbench.fit.trend import Trend

log = logging.getLogger(__name__)

FITTED_SHARE = 0.75
LEAST_DAYS = 2
MOST_DAYS = 56
LEAST_PREDICTIONS = 6
#: A factor of two, at two standard errors.
MOST_DOUBT = 0.35
LEAST_LIFT_K = 3.0
ADVICE = (
    "Record a week or more of the room's temperature, its power, the outdoor temperature and the sun, "
    "every 15 minutes or faster. Include a few hours at full power and a few with none on several days, "
    "some of them while the room is empty: under a thermostat alone, power only mirrors the load."
)


@dataclass(frozen=True)
class Verdict:
    trend: Trend
    found: Found
    #: The first step that the search did not see.
    cut: int
    #: At each step, what was predicted for it four hours before.
    predicted_c: Floats
    rmse_k: float
    persistence_rmse_k: float

    @property
    def beats_persistence(self) -> bool:
        return self.rmse_k < self.persistence_rmse_k

    @property
    def heat_loss_is_settled(self) -> bool:
        """A room that stays near the outdoor temperature can be controlled well without it."""
        is_sure = max(self.found.loss_doubt, self.found.power_doubt) <= MOST_DOUBT
        return is_sure and self.found.rival is None and self.is_in_balance

    @property
    def balance_w_per_k(self) -> float | None:
        """The mean heat over the mean lift above the outdoors, where that says anything."""
        trend = self.trend
        usable = self.trend.usable()
        lift_k = float((trend.temp_c - trend.weather[:, 0])[usable].mean())
        heat_w = float((trend.heat_w + trend.gains_w)[usable].mean())
        return heat_w / lift_k if abs(lift_k) > LEAST_LIFT_K and heat_w * lift_k > 0 else None

    @property
    def is_in_balance(self) -> bool:
        """Sun and gains can only warm, so a cooled room may lose far less than its balance, but never more."""
        if (balance := self.balance_w_per_k) is None:
            return True
        ratio = self.found.model.heat_loss_w_per_k / balance
        is_cooled = self.trend.heat_w[self.trend.usable()].mean() < 0
        return ratio <= 2 and (ratio >= 0.5 or bool(is_cooled))

    @property
    def objections(self) -> list[str]:
        """Why the log does not support this model."""
        objections = []
        if not self.beats_persistence:
            objections.append('The model does not beat persistence: "no change" predicts at least as well.')
        if self.found.power_doubt > MOST_DOUBT:
            objections.append(
                "The log does not settle, within a factor of two, what power does to the room. "
                "Check --mode and the power column."
            )
        if objections and (hours := _clock_error_h(self.trend)):
            objections.append(
                f"The temperature answers the power far better when moved by {hours:+d} h. If its logger "
                f"kept another clock, add {hours} to --temp-shift-h."
            )
        return objections


def _clock_error_h(trend: Trend) -> int:
    """By how many hours to move the temperatures so that they rise as the heat does; 0 unless that is plain."""
    hour = 3600 // trend.step_s
    heat_w = np.convolve(trend.heat_w, np.ones(hour), "same")
    warming, heating = (np.nan_to_num(each[hour:] - each[:-hour]) for each in (trend.temp_c, heat_w))
    match = {hours: np.roll(warming, hours * hour) @ heating for hours in range(-12, 13)}
    best = max(match, key=match.__getitem__)
    return best if match[best] > 3 * abs(match[0]) else 0


def judge(path: Path, trend: Trend) -> Verdict:
    steps = np.flatnonzero(trend.usable())
    a_day = 86_400 // trend.step_s
    if len(steps) < LEAST_DAYS * a_day:
        raise InputError(
            f"{path}: the log spans {len(trend.seconds) / a_day:.1f} days, with {len(steps) / a_day:.1f} in "
            f"unbroken stretches, and a fit needs {LEAST_DAYS}. If it only records changes, raise "
            f"--longest-gap-h. {ADVICE}"
        )
    if len(steps) > MOST_DAYS * a_day:
        log.warning("%s: only the last %d days of data are used", path, MOST_DAYS)
        trend = trend[steps[-MOST_DAYS * a_day] :]
        steps = np.flatnonzero(trend.usable())
    cut = int(steps[int(FITTED_SHARE * len(steps))])
    seen = trend[:cut]
    _check_excited(path, seen)
    starts = np.concatenate([trend.starts(run) for run in trend.runs()])
    scored = starts[starts >= cut]
    if min(len(scored), (starts < cut - trend.ahead).sum()) < LEAST_PREDICTIONS:
        raise InputError(f"{path}: too few readings lie four hours apart to fit and test a model. {ADVICE}")
    found = search(seen)
    predictor = Predictor(found.model, trend)
    predicted_c = np.full(len(trend.seconds), np.nan)
    predicted_c[starts + trend.ahead] = np.concatenate([predictor.ahead(run)[:, -1] for run in trend.runs()])
    rmse_k, persistence_rmse_k = (
        float(np.sqrt(np.mean((guess_c - trend.temp_c[scored + trend.ahead]) ** 2)))
        for guess_c in (predicted_c[scored + trend.ahead], trend.temp_c[scored])
    )
    return Verdict(trend, found, cut, predicted_c, rmse_k, persistence_rmse_k)


def _check_excited(path: Path, trend: Trend) -> None:
    usable = trend.usable()
    power_w = np.abs(trend.heat_w[usable])
    part = "in the first three quarters of the log, which are fitted"
    if power_w.std() <= 0.05 * power_w.mean():
        raise InputError(f"{path}: the power hardly changes {part}, so its effect cannot be seen. {ADVICE}")
    if not 10 <= power_w.max() <= 1e8:
        raise InputError(
            f"{path}: the power peaks at {power_w.max():.3g} W, which fits no room; check --power-unit"
        )
    if np.ptp(trend.temp_c[usable]) < 0.3:
        raise InputError(f"{path}: the room's temperature hardly changes {part}. {ADVICE}")
