"""The tables [parameters] and [variables], which name the quantities of a user's formulas."""

import re
from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Any

from pydantic import BeforeValidator, ValidationInfo

from gpusync.config.by_unit import by_unit
from gpusync.config.distribution import Distribution
from gpusync.config.fields import Data, Section, folder_of, number, under, validated_under
from gpusync.config.network import Network
from gpusync.formulas.model import RESERVED
from gpusync.formulas.syntax import WORDS
from gpusync.inputs.values import read_values

LONGEST_NAME = 64


def formula_text(value: Any) -> str:
    if isinstance(value, Real) and not isinstance(value, bool):
        return repr(number(value))
    if not isinstance(value, str):
        raise ValueError(f'must be a formula in quotes, such as "2 - x", not {value!r}'[:200])
    return value


Formula = Annotated[str, BeforeValidator(formula_text)]


class Variable(Section):
    start: Data = 0.0  # a number, an array with one for each unit, or a Distribution
    flow: Formula | None = None


def check_names(table: Any, most: int, example: str) -> None:
    if not isinstance(table, Mapping):
        raise ValueError(f"must be a table of names, as in {example}")
    if len(table) > most:
        raise ValueError(f"has {len(table):,} names, and may have {most}")
    for name in table:
        if not (isinstance(name, str) and re.fullmatch(r"[^\W\d]\w*", name) and len(name) <= LONGEST_NAME):
            raise ValueError(
                f"{name!r:.80} cannot be a name, which has up to {LONGEST_NAME} letters, digits and underscores, "
                "and does not begin with a digit"
            )
        if name in (*RESERVED, *WORDS):
            remedies = {"x": "; unit.flow and [initial] describe it", "drive": "; unit.drive sets it"}
            remedy = remedies.get(name, f", so call yours {name}_ or the like")
            raise ValueError(f"{name}: has a meaning of its own in formulas{remedy}")


def read_for_each_unit(key: str, value: Any, network: Network, info: ValidationInfo) -> Any:
    """A list, a table or a file with a value for each unit."""
    values = by_unit(key, read_values(value, folder_of(info), network.units), network.nodes or ()).values
    if (largest := abs(values).max(initial=0)) >= 1e100:
        raise ValueError(f"must be below 1e100 in size, not {largest:g}")
    return values.ravel() if values.ndim else float(values)


def read_quantity(key: str, value: Any, network: Network | None, info: ValidationInfo) -> Any:
    """A number, an array with a value for each unit, or a distribution. The key is that within its table."""
    if isinstance(value, Distribution) or (isinstance(value, Mapping) and isinstance(value.get("distribution"), str)):
        return validated_under(key.split("."), Distribution, value, info)
    with under(key):
        if isinstance(value, Real | bool):
            return number(value)
        if network is None:  # its own fault is reported
            return 0.0
        return read_for_each_unit(f"{info.field_name}.{key}", value, network, info)
