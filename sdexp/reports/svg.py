"""Small charts as inline SVG. Importing a plotting library would take longer than a small run."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from markupsafe import Markup

from sdexp.reports.numbers import number, rounded

_WIDTH, _TOP, _RIGHT, _BOTTOM = 480, 10, 18, 42
_LETTER = 6.4  # the width of a character, near enough
_ROW = 36


class Axis:
    """A range that holds the values, with round ticks. `tight` leaves no room around them."""

    def __init__(self, label: str, values: Iterable[float], log: bool = False, tight: bool = False) -> None:
        self.label, self._log = label, log
        points = [math.log10(value) if log else value for value in values]
        low, high = min(points), max(points)
        room = 0.0 if tight else 0.07 * (high - low)
        if high - low <= 1e-10 * abs(high):
            room = 0.01 * abs(high) or 1.0
        self._low, self._high = low - room, high + room
        self.ticks = self._log_ticks() if log else []
        if len(self.ticks) < 3:
            self.ticks = self._even_ticks()

    @property
    def span(self) -> tuple[float, float]:
        return (10**self._low, 10**self._high) if self._log else (self._low, self._high)

    def _even_ticks(self) -> list[tuple[float, str]]:
        low, high = self.span
        unit = 10.0 ** math.floor(math.log10((high - low) / 5))
        step = next(unit * factor for factor in (1, 2, 5, 10) if (high - low) / (unit * factor) <= 6)
        multiples = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
        return [(k * step, rounded(k * step, step)) for k in multiples]

    def _log_ticks(self) -> list[tuple[float, str]]:
        low, high = self.span
        factors = (1, 2, 5) if self._high - self._low < 3 else (1,)
        values = [f * 10.0**k for k in range(math.floor(self._low), int(self._high) + 1) for f in factors]
        return [(value, number(value)) for value in values if low <= value <= high]

    def share(self, value: float) -> float:
        return ((math.log10(value) if self._log else value) - self._low) / (self._high - self._low)


class Rows(Axis):
    """Named rows from the top down; row k is at the value k."""

    def __init__(self, names: Sequence[str]) -> None:
        self.label, self._log = "", False
        self._low, self._high = len(names) - 0.5, -0.5
        self.ticks = list(enumerate(names))


class Chart:
    """Marks are placed in data units. A `style` is a list of classes of the page's style sheet."""

    def __init__(self, title: str, caption: str, x: Axis, y: Axis) -> None:
        self.title, self.caption, self.x, self.y = title, caption, x, y
        self.legend: list[tuple[str, str]] = []  # (style, label)
        self._height = _ROW * len(y.ticks) if isinstance(y, Rows) else 200
        self._left = 12 + _LETTER * max((len(text) for _, text in y.ticks), default=0) + 20 * bool(y.label)
        self._width = _WIDTH - self._left - _RIGHT
        self._marks: list[Markup] = []

    def _at(self, x: float, y: float) -> tuple[float, float]:
        across, down = self._left + self._width * self.x.share(x), self._height * (1 - self.y.share(y))
        return round(across, 1), round(_TOP + down, 1)

    def line(self, points: Iterable[tuple[float, float]], style: str) -> None:
        path = " ".join("{},{}".format(*self._at(x, y)) for x, y in points)
        self._marks.append(Markup('<polyline class="{}" points="{}"/>').format(style, path))

    def dot(self, x: float, y: float, style: str, tip: str = "", radius: float = 4) -> None:
        mark = Markup('<circle class="{}" cx="{}" cy="{}" r="{}"><title>{}</title></circle>')
        self._marks.append(mark.format(style, *self._at(x, y), radius, tip))

    def box(self, xs: tuple[float, float], ys: tuple[float, float], style: str, tip: str = "") -> None:
        (left, right), (top, bottom) = map(sorted, zip(*map(self._at, xs, ys), strict=True))
        mark = Markup(
            '<rect class="{}" x="{}" y="{}" width="{:.1f}" height="{:.1f}"><title>{}</title></rect>'
        )
        self._marks.append(mark.format(style, left, top, max(right - left, 1), bottom - top, tip))

    def rule(self, style: str, x: float | None = None, y: float | None = None) -> None:
        """A line across the whole plot, at the given x or y."""
        xs, ys = self.x.span if x is None else (x, x), self.y.span if y is None else (y, y)
        self.line(zip(xs, ys, strict=True), style)

    def _frame(self) -> list[Markup]:
        text = Markup('<text x="{:.1f}" y="{:.1f}" text-anchor="{}">{}</text>')
        grid = Markup('<path class="grid" d="M{},{}{}"/>')
        (left, _), (bottom, _) = self.x.span, self.y.span
        parts, free = [], 0.0
        for value, label in self.x.ticks:
            x, y = self._at(value, bottom)
            parts.append(grid.format(x, y, f"V{_TOP}"))
            half = _LETTER * len(label) / 2
            if x - half >= free and x + half <= _WIDTH:  # long labels would run into each other
                parts.append(text.format(x, y + 16, "middle", label))
                free = x + half + 6
        for value, label in self.y.ticks:
            x, y = self._at(left, value)
            parts += [grid.format(x, y, f"H{_WIDTH - _RIGHT}"), text.format(x - 7, y + 4, "end", label)]
        parts.append(
            text.format(self._left + self._width / 2, _TOP + self._height + 36, "middle", self.x.label)
        )
        upright = text.format(-_TOP - self._height / 2, 12, "middle", self.y.label)
        return [*parts, Markup('<g transform="rotate(-90)">{}</g>').format(upright)]

    @property
    def svg(self) -> Markup:
        """The marks sit in an inner viewport, which clips what lies beyond the axes."""
        window = f"{self._left - 5:.1f} {_TOP - 5} {self._width + 10:.1f} {self._height + 10}"
        return Markup(
            '<svg viewBox="0 0 {} {}" role="img" aria-label="{}">{}'
            '<svg x="{}" y="{}" width="{}" height="{}" viewBox="{}">{}</svg></svg>'
        ).format(
            *(_WIDTH, _TOP + self._height + _BOTTOM, self.title, Markup().join(self._frame())),
            *(*window.split(), window, Markup().join(self._marks)),
        )
