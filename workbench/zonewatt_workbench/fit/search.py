"""The search for the model that predicts a trend best.

It weighs two errors alike. That of predictions up to four hours ahead is what a controller meets, but it
says little about heat loss, since the filter makes up for slow errors. That of the model left to
itself for days settles the heat loss. Every conductance and capacity is positive and gains only
warm, so any model found is stable and conserves energy.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import approx_fprime, least_squares

from zonewatt.horizon import Floats
from zonewatt.site.fitted import MODEL_VERSION, Apertures, Face, FittedModel
from zonewatt_workbench.fit.predictor import Predictor
from zonewatt_workbench.fit.trend import Trend

#: The error, in K, that is worth as much as a parameter's being one unit from its first guess.
PRIOR_K = 0.006
#: A steady gain is hard to tell from heat loss, so it is allowed only if it cuts the cost to this.
WORTH_A_GAIN = 0.7
#: In a heated room, it is not believed if it is more than this part of the logged heat.
MOST_GAIN = 0.75
#: A face to the mass is allowed if it cuts the cost to this.
WORTH_A_FACE = 0.95
#: Errors further apart than this count as independent.
_ERROR_LASTS_S = 8 * 3600
_FACINGS = tuple(Apertures.model_fields)

#: The first guess, least and most of each parameter.
_PARAMETERS = np.array(
    [
        np.log([1, 1 / 30, 30]),  # heat loss, over that of a rough energy balance
        np.log([3, 0.01, 100]),  # the mass's conductance to the air, over that to outdoors
        np.log([0.3, 1 / 30, 8]),  # the air's time constant, in hours
        np.log([30, 1, 2000]),  # the mass's
        [0.05, 0, 0.9],  # the share of the loss that passes the mass by
        np.log([1, 0.02, 50]),  # the resistance from a face to the mass, over that from the air to the face
        np.log([1, 0.003, 30]),  # its capacity, over the mass's
        [0.1, 0, 30],  # the steady gain, in K
        [0.2, 0, 20],  # K for 100 W/m² lost to the sky
        *[[0.05, 0, 20]] * (2 * len(_FACINGS)),  # K for 100 W/m² of sun, on the air and on the mass
    ]
)
_FACE = 5
_GAIN = 7
_SKY = 8
_SUN = 9


@dataclass(frozen=True)
class Found:
    model: FittedModel
    steady_gain_w: float
    #: Rough standard errors of the logarithms of the heat loss, and of how far heat moves the air.
    loss_doubt: float
    power_doubt: float
    cost: float
    #: One with a steady gain, which fits better but which the log's energy balance speaks against.
    rival: "Found | None" = None


def _model(values: Floats, rough_w_per_k: float, has_face: bool) -> FittedModel:
    scale, ratio, air_h, mass_h = np.exp(values[:4]).tolist()
    loss = rough_w_per_k * scale
    direct = loss * float(values[4])
    inner = (loss - direct) * (1 + ratio)
    mass_j_per_k = (loss - direct) * mass_h * 3600
    depth, share = np.exp(values[_FACE:_GAIN]).tolist() if has_face else (0.0, 0.0)
    face = (
        Face.model_construct(
            j_per_k=mass_j_per_k * share / (1 + share), to_mass_w_per_k=inner * (1 + 1 / depth)
        )
        if has_face
        else None
    )
    on_air, on_mass = (
        Apertures.model_construct(**dict(zip(_FACINGS, areas, strict=True)))
        for areas in (loss * values[_SUN:] / 100).reshape(2, -1).tolist()
    )
    return FittedModel.model_construct(
        version=MODEL_VERSION,
        air_j_per_k=(inner * (1 + depth) + direct) * air_h * 3600,
        mass_j_per_k=mass_j_per_k / (1 + share),
        face=face,
        air_to_mass_w_per_k=inner * (1 + depth),
        mass_to_outdoor_w_per_k=inner / ratio,
        air_to_outdoor_w_per_k=direct,
        sun_on_air_m2=on_air,
        sun_on_mass_m2=on_mass,
        sky_from_mass_m2=loss * float(values[_SKY]) / 100,
    )


def search(trend: Trend) -> Found:
    best = _simplest(trend, steady_gain=False)
    with_gain = _simplest(trend, steady_gain=True)
    if with_gain.cost >= WORTH_A_GAIN * best.cost:
        return best
    # Any flow that follows the weather can be passed off as more heat loss, with a gain to pay for it.
    invented = with_gain.steady_gain_w > MOST_GAIN * trend.heat_w[trend.usable()].mean() > 0
    return replace(best, rival=with_gain) if invented else with_gain


def _simplest(trend: Trend, *, steady_gain: bool) -> Found:
    plain, layered = (_search(trend, steady_gain, has_face) for has_face in (False, True))
    return layered if layered.cost < WORTH_A_FACE * plain.cost else plain


def _search(trend: Trend, steady_gain: bool, has_face: bool) -> Found:
    runs = trend.runs()
    usable = trend.usable()
    lift_k = np.abs(trend.temp_c - trend.weather[:, 0])[usable].mean()
    rough_w_per_k = float(np.abs(trend.heat_w[usable]).mean() / max(lift_k, 5.0))
    _, *sunlit, sky = np.count_nonzero(trend.weather[usable], axis=0) > 0
    free = np.concatenate(([True] * _FACE, [has_face, has_face, steady_gain, sky], sunlit, sunlit))
    guess, least, most = _PARAMETERS[free].T
    starts = np.concatenate([trend.starts(run) for run in runs])
    truth_c = trend.temp_c[starts[:, None] + np.arange(1, trend.ahead + 1)]

    def unpack(chosen: Floats) -> tuple[FittedModel, float]:
        values = np.zeros(len(free))
        values[free] = chosen
        model = _model(values, rough_w_per_k, has_face)
        return model, float(values[_GAIN]) * model.heat_loss_w_per_k

    def residuals(chosen: Floats) -> Floats:
        model, gain_w = unpack(chosen)
        predictor = Predictor(model, trend)
        errors = (np.vstack([predictor.ahead(run) for run in runs]) - truth_c).ravel()
        drift = np.concatenate([predictor.drift_k(run, gain_w) for run in runs])
        prior = PRIOR_K * (chosen - guess)
        return np.concatenate((errors / len(errors) ** 0.5, drift / len(drift) ** 0.5, prior))

    def logarithms(chosen: Floats) -> Floats:
        model, _ = unpack(chosen)
        return np.log([model.heat_loss_w_per_k, Predictor(model, trend).k_per_w()])

    best = least_squares(residuals, guess, bounds=(least, most), ftol=1e-5, xtol=1e-6, max_nfev=100)
    independent = usable.sum() * trend.step_s / _ERROR_LASTS_S
    covariance = 2 * best.cost / independent * np.linalg.inv(best.jac.T @ best.jac)
    slopes = approx_fprime(best.x, logarithms, 1e-6)
    loss_doubt, power_doubt = np.sqrt(np.diag(slopes @ covariance @ slopes.T)).tolist()
    return Found(*unpack(best.x), loss_doubt, power_doubt, float(best.cost))
