"""The scalars that state an array's rates: its own attributes, or variables near it."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice

from hil.readers.common.stated import Statement, role_of
from hil.readers.containers.arrays import Array, Node, Tree

_SETTINGS = re.compile(r"param(eter)?s?|cfg|config|settings|setup|meta(data)?|info", re.IGNORECASE)
_TRANSMITTER = re.compile(r"tx|awg|dac|transmit", re.IGNORECASE)
_MOST = 64


def nearest(near: Sequence[Statement], far: Sequence[Statement]) -> list[Statement]:
    """`near`, and from `far` whichever of the two rates it leaves open."""
    given = {one.role == "baud" for one in near if one.role != "start"}
    return [*near, *(one for one in far if (one.role == "baud") not in given)]


def shared(tree: Tree, prefix: str, outer: Sequence[Statement]) -> list[Statement]:
    """What holds for the arrays in `tree`: its scalars and its settings, or else `outer`."""
    return nearest(list(islice(_scalars(tree, prefix), _MOST)), outer)


def attached(tree: Tree, prefix: str) -> dict[str, list[Statement]]:
    """What the attributes of each dataset state."""
    found: dict[str, list[Statement]] = {}
    for name, node in tree.items():
        dataset, _, attribute = name.rpartition("@")
        if dataset and (statement := _statement(attribute, prefix + name, node)):
            found.setdefault(dataset, []).append(statement)
    return found


def _scalars(tree: Tree, prefix: str) -> Iterator[Statement]:
    for name, node in tree.items():
        if not isinstance(node, dict):
            if "@" not in name and (statement := _statement(name, prefix + name, node)):
                yield statement
        elif _SETTINGS.fullmatch(name) or not _has_arrays(node):
            inner = _scalars(node, f"{prefix}{name}.")
            yield from (one for one in inner if one.role == "baud" or not _TRANSMITTER.match(name))


def _has_arrays(node: Node) -> bool:
    if isinstance(node, dict):
        return any(map(_has_arrays, node.values()))
    return not isinstance(node, str | float) and not (isinstance(node, Array) and node.size == 1)


def _statement(key: str, name: str, node: Node) -> Statement | None:
    is_scalar = isinstance(node, float) or (isinstance(node, Array) and node.size == 1)
    if not is_scalar or not (found := role_of(key)):
        return None
    value = node.column(0)[:1][0] if isinstance(node, Array) else node
    return Statement(found[0], name, float(str(value)), found[1])  # float32 as its shortest decimal
