"""The kernels that Python code calls, as the source shows them."""

import ast
import importlib
from pathlib import Path

import sdexp
from sdexp.engines.compiled import Kernel

_ROOT = Path(sdexp.__file__).parent


def entry_kernels():
    """Each one that is named in a function which is no kernel itself."""
    found = set()
    for file in _ROOT.rglob("*.py"):
        text = file.read_text(encoding="utf-8")
        if "sdexp.engines" not in text:
            continue
        parts = file.relative_to(_ROOT.parent).with_suffix("").parts
        names = vars(importlib.import_module(".".join(parts).removesuffix(".__init__")))
        for statement in ast.parse(text).body:
            if not isinstance(names.get(getattr(statement, "name", "")), Kernel):
                found |= {
                    each for node in ast.walk(statement) if isinstance(each := _value(node, names), Kernel)
                }
    return found


def _value(node, names):
    if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
        return getattr(names.get(node.value.id), "__dict__", {}).get(node.attr)
    return names.get(node.id) if isinstance(node, ast.Name) else None
