"""Filling in the HTML templates."""

from __future__ import annotations

from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from sdexp.version import __version__


@cache
def _environment() -> Environment:
    loader = FileSystemLoader(Path(__file__).with_name("templates"))
    return Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )


def write_page(path: Path, template: str, **content: Any) -> None:
    page = _environment().get_template(template).render(version=__version__, **content)
    path.write_text(page, encoding="utf-8", errors="backslashreplace")
