"""Positions in a syntax tree at which a node can be replaced."""

from __future__ import annotations

import ast
from typing import Any, NamedTuple

from seedbug.flow.digest import header_fields


class NodePlace(NamedTuple):
    """A node's parent, and the field and index under which the parent holds it."""

    parent: Any
    field: str
    position: int | None = None

    def get(self) -> Any:
        """The node that is there now."""
        value = getattr(self.parent, self.field)
        return value if self.position is None else value[self.position]

    def put(self, node: ast.expr) -> None:
        """Replace the node."""
        if self.position is None:
            setattr(self.parent, self.field, node)
        else:
            getattr(self.parent, self.field)[self.position] = node


def child_places(node: ast.AST) -> list[NodePlace]:
    """The places of a node's children, without its blocks of statements and its annotation."""
    places = []
    for field in header_fields(type(node)):
        value = getattr(node, field, None)
        if isinstance(value, list):
            indices = (at for at, item in enumerate(value) if isinstance(item, ast.AST))
            places += [NodePlace(node, field, at) for at in indices]
        elif isinstance(value, ast.AST) and field != "annotation":
            places.append(NodePlace(node, field))
    return places
