"""What a config says at one sweep point, and the choice of some of its units."""

from pathlib import Path
from typing import Any

import numpy as np

from gpusync.arrays import Array
from gpusync.config.network import Network
from gpusync.errors import InputError
from gpusync.inputs.list_columns import Wanted
from gpusync.inputs.lists import read_units
from gpusync.inputs.unit_names import UnitNames, each_once
from gpusync.store.reader import Point, Reader


def setting(results: Reader, point: Point, key: str) -> float:
    table, name = key.split(".")
    return results.point_values(point).get(key, getattr(getattr(results.config, table), name))


def _network_at(results: Reader, point: Point) -> Network:
    sizes = {key: value for key, value in results.point_values(point).items() if key.startswith("network.")}
    return (results.config.at(sizes) if sizes else results.config).network


def units_at(results: Reader, point: Point) -> int:
    return _network_at(results, point).units


def chosen_units(results: Reader, point: Point, units: Any) -> Array:
    """The places of some units, which are given as for a stimulus or as a slice or a mask. None stands for all."""
    network = _network_at(results, point)
    if units is None:
        return np.arange(network.units)
    names = UnitNames(network.units, network.nodes or (), network.shape or (), False)
    listed = units
    if isinstance(units, slice) or (
        isinstance(units, np.ndarray) and units.dtype == bool and units.size == network.units
    ):
        listed = np.arange(network.units)[units if isinstance(units, slice) else units.ravel()]
    try:
        places = read_units(listed, Path(), Wanted("units", "units", {}, [], False, names.places), names, 0)
        each_once(places, names)
    except ValueError as error:
        raise InputError(f"units: {str(error).replace('; first_unit = 1 counts from 1', '')}") from None
    return places
