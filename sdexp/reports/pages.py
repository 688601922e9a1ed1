"""Filling in the HTML templates."""

from __future__ import annotations

import re
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from sdexp.reports.files import text_file
from sdexp.version import __version__

_TEMPLATES = Path(__file__).with_name("templates")
_CSS_COMMENT = re.compile(r"/\*.*?\*/\n?", re.DOTALL)


@cache
def _environment() -> Environment:
    """Every value is escaped, since names come from users' files, and an unknown variable is an error."""
    return Environment(
        loader=FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


@cache
def _style_sheet() -> Markup:
    """The rules that each page carries. Their comments are for the reader of the source."""
    source = (_TEMPLATES / "style.css").read_text(encoding="utf-8")
    return Markup(_CSS_COMMENT.sub("", source))


def fill(template: str, **content: Any) -> str:
    """A file of `templates/`, filled with `content`. Each template opens with what it needs."""
    return _environment().get_template(template).render(**content)


def page(template: str, mark: str = "", **content: Any) -> bytes:
    """A whole page, with its style sheet. `mark` is a comment for its last line."""
    text = fill(template, version=__version__, style_sheet=_style_sheet(), **content)
    return text_file(f"{text}\n{mark}")
