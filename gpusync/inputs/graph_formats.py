"""The file formats that networkx reads."""

import io
import re
import unicodedata
from pathlib import Path
from typing import Any

from gpusync.errors import warn
from gpusync.inputs.columns import EdgeTable
from gpusync.inputs.names import natural_places
from gpusync.inputs.objects import from_graph
from gpusync.inputs.table import is_number
from gpusync.inputs.text import first_bytes, read_text, suffix_of, unpacked

_LISTS = "an adjacency list"
_MARKS = {
    "GraphML": rb"<graphml\b",
    "GEXF": rb"<gexf\b",
    "GML": rb"(?m)^\s*graph\s*\[",
    "Pajek": rb"(?im)^(\xef\xbb\xbf)?\s*\*vertices\s+\d",
}


def format_of(path: Path) -> str | None:
    head = first_bytes(path).replace(b"\0", b"")  # Dropping the zero bytes makes UTF-16 legible.
    otherwise = _LISTS if suffix_of(path) in (".adjlist", ".adj") else None
    return next((name for name, mark in _MARKS.items() if re.search(mark, head)), otherwise)


def _parse_pajek(networkx: Any, path: Path) -> Any:
    """Parses a Pajek file.

    networkx needs help: it gives all rows the kind of the first section, and needs every vertex to be listed.
    """
    lines = [line.strip() for line in read_text(path).split("\n") if line.strip() and not line.lstrip().startswith("%")]
    text = re.sub(r"(?is)^.*?(?=\*vertices)", "", "\n".join(lines) + "\n", count=1)
    ours, *others = re.split(r"(?im)^(?=\*(?:network|partition|vector|permutation|cluster|hierarchy))", text)
    if unused := ", ".join(section.split("\n")[0] for section in others):
        warn(
            f"network.edges: {path}: its first network is used, and not {unused}; "
            "save the network that you mean in a file of its own"
        )
    first, *sections = re.split(r"(?m)^(?=\*)", ours)[1:]
    size, listed = int(first.split()[1]), {line.split()[0]: line for line in first.splitlines()[1:]}
    vertices = [listed.get(str(k), str(k)) for k in range(1, size + 1)]
    vertices = [f"*vertices {size}", *(line if len(line.split()) > 1 else f"{line} {line}" for line in vertices)]
    graph = networkx.MultiDiGraph(networkx.parse_pajek(vertices), both_ways=True)
    if len(graph) < size:
        raise ValueError("two vertices have one label")
    for section in sections:
        if (kind := section.split()[0].lower()) not in ("*arcs", "*edges", "*matrix"):
            raise ValueError(f"its section {section.split()[0]} is not read; save it with *Arcs or *Edges")
        found = networkx.parse_pajek(vertices + section.splitlines())
        graph.add_edges_from(found.to_directed().edges(data=True))
        graph.graph["both_ways"] &= kind == "*edges" or not found.size()
    return graph


def _parse_gml(networkx: Any, path: Path) -> Any:
    text = read_text(path).encode("ascii", "xmlcharrefreplace").decode()
    if not re.search(r"\bmultigraph\s+1\b", text):  # Without this, networkx refuses a repeated edge.
        text = re.sub(r"(?m)^\s*graph\s*\[", "graph [ multigraph 1 ", re.sub(r"\bmultigraph\s+0\b", "", text), count=1)
    graph = networkx.parse_gml(text, label=None)
    labels = networkx.get_node_attributes(graph, "label")
    return networkx.relabel_nodes(graph, labels) if len(set(labels.values())) == len(graph) else graph


def _parse_lists(networkx: Any, path: Path) -> Any:
    text = unicodedata.normalize("NFC", read_text(path))
    rows = [cells for line in text.replace(",", " ").split("\n") if (cells := line.split("#")[0].split())]
    is_square = len({len(row) for row in rows[1:]}) == 1 and len(rows[-1]) - len(rows) in (0, 1)
    if is_square and 2 * sum(len(set(row)) < len(row) for row in rows) > len(rows):
        raise ValueError("it looks like a matrix, which network.matrix takes")
    if odd := next((cell for row in rows for cell in row if "." in cell and is_number(cell) and float(cell) % 1), None):
        raise ValueError(f"{odd} is no node; edges with weights need another suffix, and a matrix network.matrix")
    return networkx.parse_adjlist(map(" ".join, rows), create_using=networkx.MultiDiGraph)


def _parse(networkx: Any, path: Path, name: str) -> Any:
    if name not in ("GraphML", "GEXF"):
        return {"GML": _parse_gml, "Pajek": _parse_pajek, _LISTS: _parse_lists}[name](networkx, path)
    with unpacked(path) as file:
        # Gephi writes 1.3.
        data = re.sub(rb"http://(www\.)?gexf\.net/1\.3\b", b"http://www.gexf.net/1.2draft", file.read())
    if len(re.findall(rb"<graph[\s>]", data)) > 1:
        warn(
            f"network.edges: {path}: holds several graphs, of which the first is used; "
            "save the network that you mean in a file of its own"
        )
    return getattr(networkx, f"read_{name.lower()}")(io.BytesIO(data))


def read_graph_file(path: Path, name: str) -> EdgeTable:
    try:
        import networkx
    except ImportError:
        raise ValueError(
            f'{path} is {name}, which needs networkx; install the extra "graphs", or run `pip install networkx`'
        ) from None
    try:
        graph = _parse(networkx, path, name)
    except (MemoryError, Warning):
        raise
    except Exception as error:  # its parsers raise whatever they run into
        raise ValueError(f"{path} is not readable as {name} ({error})") from None
    if name in ("GEXF", "Pajek") and any("weight" in data for *_, data in graph.edges(data=True)):
        graph.graph.setdefault("edge_default", {}).setdefault("weight", 1)  # These formats omit a weight of 1.
    nodes = natural_places(list(graph))[1] if name == _LISTS else None
    nodes = numbers if set(numbers := list(map(str, range(len(graph))))) == set(graph) else nodes
    return from_graph(graph, f"{path}: ", nodes, graph.graph.get("both_ways") is True)
