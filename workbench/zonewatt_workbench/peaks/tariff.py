"""A tariff from a file of its own, or from a site file."""

from pathlib import Path

from pydantic import ValidationError

from zonewatt.errors import InputError
from zonewatt.site.document import read_document
from zonewatt.site.problems import Problem, problems_in, refuse
from zonewatt.site.references import keys_of
from zonewatt.site.schema import Tariff


def read_tariff(path: Path) -> Tariff:
    """Its keys stand under `tariff`, or alone. A price file that it names is not read, since energy is not priced."""
    document = read_document(path)
    whole = keys_of(document.data)
    within = ("tariff",) if "tariff" in whole or "zones" in whole else ()
    data = keys_of(whole.get("tariff")) if within else whole
    problems = list(document.problems)
    try:
        tariff = Tariff.model_validate(data | {"prices": None})
    except ValidationError as error:
        problems += (Problem((*within, *each.place), each.cause) for each in problems_in(error))
    refuse(map(document.describe, problems))
    if not tariff.charges:
        raise InputError(f"{path}: it has no `demand_charge` or `demand_charges`, so no peak costs anything")
    return tariff
