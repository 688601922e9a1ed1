"""A YAML file as a tree of text that remembers its lines. Nothing in it is ever constructed or run."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path

import yaml

from sdexp.errors import InputError
from sdexp.formats.text import number, read_text, shown, unknown

MAX_YAML = 2 * 2**20  # characters; longer lists of outcomes belong in a table
_PLAIN_TAGS = {f"tag:yaml.org,2002:{kind}" for kind in ("str", "seq", "map", "int", "float", "bool", "null")}


class Node:
    """Scalars stay text until they are asked for as numbers, so `no` and `1e3` mean what was typed."""

    def __init__(self, path: Path, node: yaml.Node, key: str) -> None:
        self.path, self.node, self.key = path, node, key
        if node.tag not in _PLAIN_TAGS:
            raise self.error(f"the tag {shown(node.tag)} is not allowed")

    def __str__(self) -> str:
        return f"{self.path}, line {self.node.start_mark.line + 1}"

    def error(self, cause: object) -> InputError:
        return InputError(f"{self}: {cause}")

    def text(self) -> str:
        if not isinstance(self.node, yaml.ScalarNode) or not self.node.value.strip():
            raise self.error(f"{self.key} needs a single value")
        return str(self.node.value)

    def number(self) -> float:
        token = self.text().strip()
        try:
            return number(token)
        except InputError as error:
            raise self.error(f"{self.key}: {error}") from None

    def items(self) -> list[Node]:
        """The members of a list. A lone value counts as a list of one, and no value as an empty one."""
        if isinstance(self.node, yaml.SequenceNode):
            return [Node(self.path, item, f"an item of {self.key}") for item in self.node.value]
        return [self] if self.node.value else []

    def mapping(self, merging: bool = True) -> dict[str, Node]:
        if not isinstance(self.node, yaml.MappingNode):
            raise self.error(f"{self.key} must be a mapping, of lines such as `key: value`")
        members: dict[str, Node] = {}
        for key, value in self.node.value:
            key_node = Node(self.path, key, "a key")
            if (name := key_node.text()) in members:
                raise key_node.error(f"the key {shown(name)} is given twice")
            members[name] = Node(self.path, value, shown(name))
        if merging and "<<" in members:
            for base in members.pop("<<").items():
                members = base.mapping(merging=False) | members
        return members

    def fields(self) -> dict[str, Node]:
        """A mapping whose keys are sdexp's own words, in any letter case."""
        members = self.mapping()
        lowered = {key.lower(): value for key, value in members.items()}
        if len(lowered) < len(members):
            raise self.error("a key is given twice, in different letter cases")
        return lowered

    def check_keys(
        self, fields: dict[str, Node], needed: Collection[str], optional: Collection[str] = ()
    ) -> None:
        accepted = [*needed, *optional]
        for key, value in fields.items():
            if key.isdecimal():
                raise value.error(
                    f"unknown key {key!r}; if it follows a decimal comma, write a decimal point"
                )
            if key not in accepted:
                raise value.error(f"{unknown('key', key, accepted)} (accepted here: {', '.join(accepted)})")
        for key in needed:
            if key not in fields:
                raise self.error(f"{self.key} needs the key {key!r}")


def read_yaml(path: Path) -> Node:
    text = read_text(path).replace("\u00a0", " ")  # text copied from a web page has no-break spaces
    if len(text) > MAX_YAML:
        raise InputError(f"{path} passes the limit of {MAX_YAML // 2**20} MiB; put its outcomes in a table")
    try:
        root = yaml.compose(text, Loader=yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        raise InputError(
            f"{path}, line {mark.line + 1 if mark else 1}: this is not valid YAML ({error.problem}); "
            "indent with spaces, and quote names that hold any of * [ ] , :"
        ) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{path}, line {line}: YAML does not allow this control character") from None
    except (RecursionError, ValueError, OverflowError):
        raise InputError(f"{path} is not valid YAML: it is nested too deeply, or has a bad escape") from None
    if root is None:
        raise InputError(f"{path} is empty")
    return Node(path, root, "the file")
