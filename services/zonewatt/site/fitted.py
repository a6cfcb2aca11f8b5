"""The file that `zonewatt fit` writes and a zone's `model` names: a room as its air and one mass.

Its watts are heat, never electricity.
"""

from pathlib import Path
from typing import Annotated

from pydantic import Field, ValidationError, field_validator

from zonewatt.site.document import read_document
from zonewatt.site.fields import Section
from zonewatt.site.problems import problems_in, refuse

MODEL_VERSION = 1

Capacity = Annotated[float, Field(ge=100, le=1e13)]
Conductance = Annotated[float, Field(ge=1e-3, le=1e8)]
Aperture = Annotated[float, Field(ge=0, le=1e6)]


class FittedModel(Section):
    version: int
    air_j_per_k: Capacity
    mass_j_per_k: Capacity
    air_to_mass_w_per_k: Conductance
    mass_to_outdoor_w_per_k: Conductance
    air_to_outdoor_w_per_k: Annotated[float, Field(ge=0, le=1e8)] = 0.0
    #: Watts gained for each W/m² of sun on level ground.
    sun_on_air_m2: Aperture = 0.0
    sun_on_mass_m2: Aperture = 0.0

    @field_validator("version")
    @classmethod
    def _known_version(cls, version: int) -> int:
        if version != MODEL_VERSION:
            raise ValueError(f"this zonewatt reads version {MODEL_VERSION} of a model, not {version}")
        return version

    @property
    def heat_loss_w_per_k(self) -> float:
        through_mass = 1 / (1 / self.air_to_mass_w_per_k + 1 / self.mass_to_outdoor_w_per_k)
        return self.air_to_outdoor_w_per_k + through_mass


def read_model(path: Path) -> FittedModel:
    document = read_document(path)
    try:
        model = FittedModel.model_validate(document.data)
    except ValidationError as error:
        document.problems += problems_in(error)
    refuse(map(document.describe, document.problems))
    return model
