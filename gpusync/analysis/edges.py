"""The links that a realization ran on."""

import numpy as np

from gpusync.arrays import Array
from gpusync.backends.reference import draws, networks
from gpusync.config.network import DRAWN_KINDS
from gpusync.errors import InputError
from gpusync.machine import available_memory, in_bytes
from gpusync.plan import make_plan
from gpusync.rows import SILENT, TIMED_OUT
from gpusync.store.reader import Point, Reader, point_blocks

_FIELDS = [("source", np.int32), ("target", np.int32), ("weight", float), ("delay", float)]
_BYTES_PER_LINK = 150  # the peak memory while they are listed
_MOST_LOOKED_AT, _MOST_LINKS_LOOKED_AT = 200, 3_000_000  # so that a summary stays quick


def edges_of(results: Reader, realization: int | None, point: Point) -> Array:
    """The links, sorted by source and then by target. Links of weight 0 are left out."""
    realization = results.config.run.first_realization if realization is None else realization
    results.locate(realization, point)
    (part,) = make_plan(results.config.at(results.point_values(point))).parts
    if (needed := _BYTES_PER_LINK * part.links.count) > available_memory():
        raise InputError(
            f"a list of {part.links.count:,} links needs {in_bytes(needed)}, which is more than is available"
        )
    job, units = np.array([realization]), np.arange(part.size)
    links = networks.links_of(part, job) if part.links.recipe else part.links
    if links.topology == "all_to_all":
        source, target = np.nonzero((units[:, None] != units) | links.to_itself)
        link, channel = source, 0 * source
    else:
        source, link, channel = links.leaving(units)
        target = source + links.offset[link]
    table = np.empty(len(source), _FIELDS)
    table["source"], table["target"] = source, target
    table["weight"] = part.numbers["weight"][0, channel] * (1 if links.factor is None else links.factor[link])
    if part.drawn_delays:
        table["delay"] = draws.disorder(part, job, "delay", part.drawn_delays)[0, link]
    elif "delay" in part.disorder:
        table["delay"] = draws.delays_between(part, realization, source, target)
    else:
        table["delay"] = part.numbers["delay"][0, channel] if links.delay is None else links.delay[link]
    table = table[np.lexsort((target, source))]
    return table[table["weight"] != 0]


def disconnected_failures(results: Reader) -> tuple[int, int]:
    """Looks at the first realizations that did not converge. Returns how many had a drawn network that was not
    connected, and how many it has looked at."""
    config, found, links = results.config, list[bool](), 0
    if config.network.kind not in DRAWN_KINDS or config.network.connected or config.run.stop == "time":
        return 0, 0
    by_point = (status for block in point_blocks(results, ["status"]) for status in block["status"])
    for point, status in enumerate(by_point):
        if not (failures := np.flatnonzero(np.isin(status, (TIMED_OUT, SILENT)))).size:
            continue
        (part,) = make_plan(config.at(results.point_values(point))).parts
        for realization in (failures + config.run.first_realization).tolist():
            if len(found) == _MOST_LOOKED_AT or (links := links + part.size + part.links.count) > _MOST_LINKS_LOOKED_AT:
                return sum(found), len(found)
            found.append(networks.count_pieces(part.size, networks.drawn_ends(part, realization)) > 1)
    return sum(found), len(found)
