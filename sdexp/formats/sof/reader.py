"""From a policy graph to a `MultistageProblem`: a period's scenarios are its nodes' realizations."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from sdexp.errors import InputError, UnsupportedError
from sdexp.formats.assembly.chain import NumberCount, with_futures
from sdexp.formats.scenarios.libraries.reading import Reading
from sdexp.formats.sof.graph import Node, read_graph, read_support
from sdexp.formats.sof.json_tree import Json, read_json
from sdexp.formats.sof.layout import Layout
from sdexp.formats.sof.mof_reader import check_version
from sdexp.formats.sof.subproblem import Subproblem
from sdexp.formats.text import PathLike, plain_name
from sdexp.messages import located, shown
from sdexp.model.building.random_first_stage import CONSTANT
from sdexp.model.matrices import from_places
from sdexp.model.multistage.period import Period
from sdexp.model.multistage.problem import MultistageProblem
from sdexp.model.types import Ints, Sense

_IDLE = "idle"  # the name of the scenario that follows the end of a path


def read_sof(path: PathLike) -> MultistageProblem:
    """Read a problem in StochOptFormat 1, from a `.sof.json` file that may be gzipped.

    A scenario's data are its realization's `support`. In a period of several nodes, they also have the
    node's name, under "node".
    """
    file = Path(path).expanduser()
    document = read_json(file)
    check_version(document, "StochOptFormat")
    initial = {name: value.number() for name, value in document["root"]["state_variables"].fields().items()}
    depths = read_graph(document, initial)
    with located(file):
        sense = _common_sense(depths)
        layouts = list(_layouts(depths))
        periods = [_period(*pair, layout) for pair, layout in zip(pairwise(depths), layouts, strict=True)]
    cycle_start = depths.index(depths[-1]) if depths[-1] in depths[:-1] else None
    credit = (document.get(key, "").text() for key in ("description", "author"))
    return MultistageProblem(
        name=document.get("name", "").text() or plain_name(file).stem.removesuffix(".sof"),
        periods=tuple(periods),
        initial=np.array(list(initial.values())),
        sense=sense,
        cycle_start=cycle_start,
        note=" — ".join(filter(None, credit)),
        build=_Build(
            [{node.name: node.subproblem for node in nodes} for nodes in depths[1:]], layouts, sense
        ),
    )


def _common_sense(depths: list[list[Node]]) -> Sense:
    by_sense = {node.subproblem.sense: node.name for nodes in depths for node in nodes}
    if "min" in by_sense and "max" in by_sense:
        raise UnsupportedError(
            f"node {shown(by_sense['min'])} minimises, but node {shown(by_sense['max'])} maximises; "
            "give them all one sense"
        )
    return "max" if "max" in by_sense else "min"


def _layouts(depths: list[list[Node]]) -> Iterator[Layout]:
    """Of each period. All limits are checked here, before any table is made."""
    count = NumberCount()
    layouts: dict[tuple[Subproblem, ...], Layout] = {}  # many periods may have the same subproblems
    for before, nodes in pairwise(depths):
        key = tuple(node.subproblem for node in nodes)
        if key not in layouts:
            layouts[key] = Layout(nodes, count)
        layout = layouts[key]
        count.add(1, len(layout.entries))
        for node in nodes:
            count.add(len(node.supports), len(layout.varying) + node.supports.shape[1])
        count.add(sum(len(successor.supports) for node in before for successor in node.successors), 1)
        yield layout


def _period(before: list[Node], nodes: list[Node], layout: Layout) -> Period:
    table = np.vstack([layout.varying_numbers(node.subproblem, node.supports) for node in nodes])
    program, constant = layout.program(table[0])
    entries = list(layout.entries)
    varying = {entries[place]: values for place, values in zip(layout.varying, table.T, strict=True)}
    constants = varying.pop(CONSTANT, constant)
    period = Period.of(
        program,
        varying,
        entering=layout.entering,
        leaving=layout.leaving,
        chances=_chances(before, nodes),
        discount=np.array([node.discount for node in before]),
        constants=constants,
        names=_names(nodes),
        data=_data(nodes),
    )
    return with_futures(period, _node_of_each_scenario(before))


def _node_of_each_scenario(nodes: list[Node]) -> Ints:
    return np.repeat(np.arange(len(nodes)), [len(node.supports) for node in nodes])


def _chances(before: list[Node], nodes: list[Node]) -> sparse.csr_array:
    """(nodes before, scenarios). Each row sums to 1."""
    positions = {node: position for position, node in enumerate(nodes)}
    edges = {
        (row, positions[successor]): chance / discount
        for row, (node, discount) in enumerate((node, node.discount) for node in before)
        for successor, chance in node.successors.items()
    }
    owners = _node_of_each_scenario(nodes)
    probabilities = np.concatenate([node.probabilities for node in nodes])
    realizations = sparse.csr_array((probabilities, (owners, np.arange(len(owners)))))
    return from_places(edges, (len(before), len(nodes))).tocsr() @ realizations


def _names(nodes: list[Node]) -> list[Hashable] | None:
    if len(nodes) == 1:
        return None
    names: list[Hashable] = []
    for node in nodes:
        count, name = len(node.supports), _IDLE if node.name is None else node.name
        names += [name] if count == 1 else [f"{name}/{k}" for k in range(count)]
    return names


def _node_key(subproblems: list[Subproblem]) -> str:
    """Where data have their node's name: under "node", unless a random variable is called that."""
    key = "node"
    while any(key in subproblem.random_variables for subproblem in subproblems):
        key += "_"
    return key


def _data(nodes: list[Node]) -> list[dict[str, Any]]:
    key = _node_key([node.subproblem for node in nodes])
    data = []
    for node in nodes:
        label = {key: node.name} if len(nodes) > 1 else {}
        variables = node.subproblem.random_variables
        data += [label | dict(zip(variables, values, strict=True)) for values in node.supports.tolist()]
    return data


@dataclass(frozen=True, eq=False)
class _Build:
    """A period's model for any data. It is a class so that it can be pickled."""

    subproblems: list[dict[str | None, Subproblem]]  # for each period, by node
    layouts: list[Layout]
    sense: Sense

    def __call__(self, period: int, data: Any) -> Reading:
        subproblems, layout = self.subproblems[period], self.layouts[period]
        where = f"the data of period {period}"
        if data is not None and not hasattr(data, "keys"):
            raise InputError(f"{where} must map each random variable's name to its value, not {shown(data)}")
        support = {} if data is None else dict(data)
        key = _node_key(list(subproblems.values()))
        name = support.pop(key, next(iter(subproblems)) if len(subproblems) == 1 else ...)
        if name not in list(subproblems):
            raise InputError(f"{where} need {key!r} to be one of its nodes: {shown(list(subproblems))}")
        values = read_support(Json(support, where), subproblems[name])
        program, constant = layout.program(layout.varying_numbers(subproblems[name], np.array([values]))[0])
        return Reading(program, self.sense, constant)
