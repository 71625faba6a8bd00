"""Graphs of networkx, and the file formats that it reads."""

import io
import math
import re
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from gpusync.inputs.graph import COLUMNS, Graph, Wishes, edge_table, in_natural_order, with_reverse
from gpusync.inputs.table import is_number
from gpusync.inputs.text import first_bytes, read_text, suffix_of, unpacked

_MARKS = {
    "GraphML": rb"<graphml\b",
    "GEXF": rb"<gexf\b",
    "GML": rb"(?m)^\s*graph\s*\[",
    "Pajek": rb"(?im)^(\xef\xbb\xbf)?\s*\*vertices\s+\d",
}


def format_of(path: Path) -> str | None:
    if suffix_of(path) in (".adjlist", ".adj"):
        return "an adjacency list"
    head = first_bytes(path).replace(b"\0", b"")  # which makes UTF-16 legible
    return next((name for name, mark in _MARKS.items() if re.search(mark, head)), None)


def _value(value: Any, key: Any, ends: tuple[Any, Any]) -> float:
    number = float(value.replace(",", ".")) if isinstance(value, str) and is_number(value) else value
    if value is None or (isinstance(number, Real) and not isinstance(number, bool) and math.isfinite(number)):
        return math.nan if value is None else float(number)
    raise ValueError(f"the {key} of the edge {ends[0]} to {ends[1]} is {value!r}, which is not a finite number")


def from_networkx(graph: Any, wishes: Wishes) -> Graph:
    nodes, edges = list(graph.nodes), graph.edges(data=True)
    is_numbered = set(nodes) == set(range(len(nodes)))
    index = {node: node if is_numbered else k for k, node in enumerate(nodes)}
    columns = [np.fromiter((index[edge[end]] for edge in edges), float) for end in (0, 1)]
    for role in COLUMNS[2:]:
        key = wishes.columns.get(role, role)
        usual = graph.graph.get("edge_default", {}).get(key)
        columns.append(np.fromiter((_value(data.get(key, usual), key, (a, b)) for a, b, data in edges), float))
        if wishes.columns.get(role) and np.isnan(columns[-1]).all():
            raise ValueError(f"no edge has the attribute {key!r} that network.columns names")
    table, both_ways = edge_table(*columns), not graph.is_directed()
    return Graph(
        with_reverse(table) if both_ways else table,
        len(nodes),
        None if is_numbered else list(map(str, nodes)),
        both_ways,
    )


def _parse_pajek(networkx: Any, text: str) -> Any:
    """networkx takes all rows for the kind of the first section, and needs every vertex to be listed."""
    lines = [line.strip() for line in text.split("\n") if line.strip() and not line.lstrip().startswith("%")]
    first, *sections = re.split(r"(?im)^(?=\*(?:arcs|edges|matrix))", "\n".join(lines) + "\n")
    declared = re.search(r"(?im)^\*vertices\s+(\d+).*\n", first)
    assert declared
    listed = {line.split()[0]: line for line in first[declared.end() :].splitlines()}
    vertices = [listed.get(str(k), str(k)) for k in range(1, int(declared[1]) + 1)]
    vertices = [
        f"*vertices {declared[1]}",
        *(line if " " in line or "\t" in line else f"{line} {line}" for line in vertices),
    ]
    graph = networkx.MultiDiGraph(networkx.parse_pajek(vertices))
    if len(graph) < int(declared[1]):
        raise ValueError("two vertices have one label")
    for section in sections:
        if re.match(r"\*\w+list", section, re.IGNORECASE):
            raise ValueError("lists of neighbours are not read; save it with *Arcs or *Edges")
        graph.add_edges_from(networkx.parse_pajek(vertices + section.splitlines()).to_directed().edges(data=True))
    return graph


def _parse(networkx: Any, path: Path, name: str) -> Any:
    if name in ("GraphML", "GEXF"):
        with unpacked(path) as file:
            return getattr(networkx, f"read_{name.lower()}")(io.BytesIO(file.read()))
    text = read_text(path)
    if name == "GML":
        graph = networkx.parse_gml(text.encode("ascii", "xmlcharrefreplace").decode(), label=None)
        labels = networkx.get_node_attributes(graph, "label")
        return networkx.relabel_nodes(graph, labels) if len(set(labels.values())) == len(graph) else graph
    if name == "Pajek":
        return _parse_pajek(networkx, text)
    lines = [line for line in text.replace(",", " ").split("\n") if line.split("#")[0].strip()]
    return networkx.parse_adjlist(lines, create_using=networkx.MultiDiGraph)


def read_graph_file(path: Path, name: str, wishes: Wishes) -> Graph:
    try:
        import networkx
    except ImportError:
        raise ValueError(
            f'{path} is {name}, which needs networkx; install the extra "graphs", or run `pip install networkx`'
        ) from None
    try:
        graph = _parse(networkx, path, name)
    except MemoryError:
        raise
    except Exception as error:  # its parsers raise whatever they run into
        raise ValueError(f"{path} is not readable as {name} ({error})") from None
    if set(graph) == set(map(str, range(len(graph)))):
        return from_networkx(networkx.relabel_nodes(graph, int), wishes)
    found = from_networkx(graph, wishes)
    return in_natural_order(found.edges, found.names) if name == "an adjacency list" and found.names else found
