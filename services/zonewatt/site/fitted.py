"""The file that `zonewatt fit` writes and a zone's `model` names: a room as its air and a mass.

Its watts are heat, never electricity.
"""

from math import inf
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from zonewatt.site.document import read_document
from zonewatt.site.fields import Section
from zonewatt.site.problems import Problem, ProblemsError, problems_in, refuse

MODEL_VERSION = 1
SHORTEST_TIME_CONSTANT_S = 10

Capacity = Annotated[float, Field(ge=1, le=1e16)]
Conductance = Annotated[float, Field(ge=1e-3, le=1e11)]
Aperture = Annotated[float, Field(ge=0, le=1e11)]


class Apertures(Section):
    """Watts gained for each W/m² of sun on each facade, and on level ground."""

    north: Aperture = 0.0
    east: Aperture = 0.0
    south: Aperture = 0.0
    west: Aperture = 0.0
    up: Aperture = 0.0


class Face(Section):
    j_per_k: Capacity
    to_mass_w_per_k: Conductance


class FittedModel(Section):
    version: int
    air_j_per_k: Capacity
    mass_j_per_k: Capacity
    air_to_mass_w_per_k: Conductance
    mass_to_outdoor_w_per_k: Conductance
    air_to_outdoor_w_per_k: Annotated[float, Field(ge=0, le=1e11)] = 0.0
    sun_on_air_m2: Apertures = Apertures()
    sun_on_mass_m2: Apertures = Apertures()
    #: Watts that the mass loses for each W/m² that a level black surface loses to the sky.
    sky_from_mass_m2: Aperture = 0.0
    #: The mass's inner face, if it is a store of its own. It then lies between the air and the mass.
    face: Face | None = None

    @field_validator("version")
    @classmethod
    def _known_version(cls, version: int) -> int:
        if version != MODEL_VERSION:
            raise ValueError(f"this zonewatt reads version {MODEL_VERSION} of a model, not {version}")
        return version

    @model_validator(mode="after")
    def _not_instant(self) -> Self:
        inner = self.face.to_mass_w_per_k if self.face else self.air_to_mass_w_per_k
        for key, j_per_k, w_per_k in (
            ("air_j_per_k", self.air_j_per_k, self.air_to_mass_w_per_k + self.air_to_outdoor_w_per_k),
            ("mass_j_per_k", self.mass_j_per_k, inner + self.mass_to_outdoor_w_per_k),
            ("face", self.face.j_per_k if self.face else inf, self.air_to_mass_w_per_k + inner),
        ):
            if j_per_k < SHORTEST_TIME_CONSTANT_S * w_per_k:
                cause = f"so small that it would settle within {SHORTEST_TIME_CONSTANT_S} s; it is in J/K"
                raise ProblemsError([Problem((key,), cause)])
        return self

    @property
    def heat_loss_w_per_k(self) -> float:
        in_series = (
            self.air_to_mass_w_per_k,
            self.face.to_mass_w_per_k if self.face else inf,
            self.mass_to_outdoor_w_per_k,
        )
        return self.air_to_outdoor_w_per_k + 1 / sum(1 / each for each in in_series)


def read_model(path: Path) -> FittedModel:
    document = read_document(path)
    try:
        model = FittedModel.model_validate(document.data)
    except ValidationError as error:
        document.problems += problems_in(error)
    refuse(map(document.describe, document.problems))
    return model
