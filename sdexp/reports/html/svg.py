"""Small charts as inline SVG. Importing a plotting library would take longer than a small run."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeVar

from markupsafe import Markup

from sdexp.records import Interval
from sdexp.reports.html.axes import Axis, RowAxis
from sdexp.reports.numbers import ends

# The classes of `templates/style.css` that give a mark its colour.
BLUE = "c0"
ORANGE = "c1"
GREEN = "c2"
PINK = "c3"
PURPLE = "c4"
OLIVE = "c5"
GREY = "grey"

# Lengths are in the picture's own units, from its top left corner. The page scales it to fit.
_WIDTH = 480
_PLOT_HEIGHT = 200
_ROW_HEIGHT = 36  # a plot of named rows is as high as its rows
_LETTER_WIDTH = 6.4  # near enough, since the font is the browser's

# The margins around the plot. The left one grows by the longest tick label and by the axis's label.
_TOP = 10
_RIGHT = 18
_BOTTOM = 42
_LEAST_LEFT = 12
_Y_LABEL_WIDTH = 20

# Where the text stands.
_X_TICK_DROP = 16  # from the plot down to the baseline
_X_LABEL_DROP = 36
_X_TICK_GAP = 6  # the least between two labels
_Y_TICK_GAP = 7  # between a label and the plot
_Y_TICK_DROP = 4  # from the grid line down to the baseline, which centres the label on the line
_Y_LABEL_BASELINE = 12  # from the picture's left edge

_DOT_RADIUS = 4
_INTERVAL_BAR = 0.17  # half its height, in rows
# Marks are clipped this far outside the plot, so that a dot on its edge is whole.
_OVERHANG = 5
# A box of no width would not be drawn.
_THINNEST_BOX = 1
# A mark is drawn this many plots away at most, since a browser drops a line with huge coordinates.
_FARTHEST = 1000

_Point = TypeVar("_Point")

# `Markup.format` escapes what it inserts.
_LINE = Markup('<polyline class="{style}" points="{points}"/>')
_BAND = Markup('<polygon class="{style}" points="{points}"><title>{tip}</title></polygon>')
_DOT = Markup('<circle class="{style}" cx="{x}" cy="{y}" r="{radius}"><title>{tip}</title></circle>')
_BOX = Markup(
    '<rect class="{style}" x="{x}" y="{y}" width="{width:.1f}" height="{height:.1f}">'
    "<title>{tip}</title></rect>"
)
_TEXT = Markup('<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{text}</text>')
_UPRIGHT = Markup('<g transform="rotate(-90)">{text}</g>')
_GRID_UP = Markup('<path class="grid" d="M{x},{y}V{top}"/>')
_GRID_ACROSS = Markup('<path class="grid" d="M{x},{y}H{right}"/>')
_WINDOW = Markup(
    '<svg x="{x:.1f}" y="{y}" width="{width:.1f}" height="{height}" '
    'viewBox="{x:.1f} {y} {width:.1f} {height}">{marks}</svg>'
)
_PICTURE = Markup('<svg viewBox="0 0 {width} {height}" role="img" aria-label="{title}">{parts}</svg>')


class LegendEntry(NamedTuple):
    """What one colour of a chart stands for."""

    colour: str
    label: str


class Chart:
    """A plot with two axes, to which marks are added in the units of the data.

    A mark's `style` is a colour and any other classes of `templates/style.css`, as in `f"{BLUE} dashed"`.
    Its `tip` is shown when the pointer rests on it.
    """

    def __init__(self, title: str, caption: str, x: Axis, y: Axis) -> None:
        self.title = title
        self.caption = caption
        self.x = x
        self.y = y
        self.legend: list[LegendEntry] = []
        self._left = _left_margin(y)
        self._width = _WIDTH - self._left - _RIGHT
        self._height = _ROW_HEIGHT * len(y.ticks) if isinstance(y, RowAxis) else _PLOT_HEIGHT
        self._marks: list[Markup] = []

    def line(self, points: Iterable[tuple[float, float]], style: str) -> None:
        """Join the points (x, y) in their order."""
        self._marks.append(_LINE.format(style=style, points=self._path(points)))

    def band(
        self, xs: Sequence[float], lows: Sequence[float], highs: Sequence[float], style: str, tip: str = ""
    ) -> None:
        """Shade what lies between two lines. Where bands overlap, the shade is darker."""
        outline = [*zip(xs, lows, strict=True), *reversed(list(zip(xs, highs, strict=True)))]
        self._marks.append(_BAND.format(style=style, points=self._path(outline), tip=tip))

    def horizontal_line(self, y: float, style: str) -> None:
        """Draw a line across the whole plot."""
        self.line([(x, y) for x in self.x.span], style)

    def vertical_line(self, x: float, style: str) -> None:
        """Draw a line up the whole plot."""
        self.line([(x, y) for y in self.y.span], style)

    def dot(self, x: float, y: float, style: str, tip: str = "", radius: float = _DOT_RADIUS) -> None:
        """Mark one point. The radius is in the picture's units."""
        across, down = self._place(x, y)
        self._marks.append(_DOT.format(style=style, x=across, y=down, radius=radius, tip=tip))

    def box(self, xs: tuple[float, float], ys: tuple[float, float], style: str, tip: str = "") -> None:
        """Fill the rectangle between two values of x and two of y."""
        left, right = sorted(map(self._across, xs))
        top, bottom = sorted(map(self._down, ys))
        width = max(right - left, _THINNEST_BOX)
        self._marks.append(_BOX.format(style=style, x=left, y=top, width=width, height=bottom - top, tip=tip))

    def interval(self, estimate: Interval, row: int, colour: str, tip: str) -> None:
        """Draw a bar along a row, with a dot at its mean."""
        self.box(ends(estimate), (row - _INTERVAL_BAR, row + _INTERVAL_BAR), f"{colour} pale", tip)
        self.dot(estimate.mean, row, colour, tip)

    @property
    def svg(self) -> Markup:
        """The whole picture. The marks sit in an inner viewport, which clips what lies beyond the axes."""
        window = _WINDOW.format(
            x=self._left - _OVERHANG,
            y=_TOP - _OVERHANG,
            width=self._width + 2 * _OVERHANG,
            height=self._height + 2 * _OVERHANG,
            marks=Markup().join(self._marks),
        )
        parts = Markup().join([*self._x_ticks(), *self._y_ticks(), *self._axis_labels(), window])
        return _PICTURE.format(
            width=_WIDTH, height=_TOP + self._height + _BOTTOM, title=self.title, parts=parts
        )

    def _across(self, x: float) -> float:
        return round(self._left + self._width * self.x.share(x), 1)

    def _down(self, y: float) -> float:
        share = min(max(self.y.share(y), -_FARTHEST), _FARTHEST)
        return round(_TOP + self._height * (1 - share), 1)

    def _place(self, x: float, y: float) -> tuple[float, float]:
        """A point of the data, in the picture's units."""
        return self._across(x), self._down(y)

    def _path(self, points: Iterable[tuple[float, float]]) -> str:
        return " ".join("{},{}".format(*self._place(x, y)) for x, y in points)

    def _x_ticks(self) -> list[Markup]:
        """A label that would run into the one before it, or off the picture, is left out."""
        parts = []
        bottom = self._down(self.y.span[0])
        free_from = 0.0
        for tick in self.x.ticks:
            across = self._across(tick.value)
            parts.append(_GRID_UP.format(x=across, y=bottom, top=_TOP))
            half_label = _LETTER_WIDTH * len(tick.label) / 2
            if across - half_label >= free_from and across + half_label <= _WIDTH:
                parts.append(_text(tick.label, across, bottom + _X_TICK_DROP))
                free_from = across + half_label + _X_TICK_GAP
        return parts

    def _y_ticks(self) -> list[Markup]:
        parts = []
        left = self._across(self.x.span[0])
        for tick in self.y.ticks:
            down = self._down(tick.value)
            parts.append(_GRID_ACROSS.format(x=left, y=down, right=_WIDTH - _RIGHT))
            parts.append(_text(tick.label, left - _Y_TICK_GAP, down + _Y_TICK_DROP, anchor="end"))
        return parts

    def _axis_labels(self) -> list[Markup]:
        x_label = _text(self.x.label, self._left + self._width / 2, _TOP + self._height + _X_LABEL_DROP)
        # Turned upright, the text's x runs up the picture and its y across.
        y_label = _text(self.y.label, -_TOP - self._height / 2, _Y_LABEL_BASELINE)
        return [x_label, _UPRIGHT.format(text=y_label)]


class Gallery(NamedTuple):
    """Charts that belong in pairs, and more of the same, which a page shows when their title is clicked."""

    shown: Sequence[Chart]
    folded: Sequence[Chart]
    fold_title: str


def thinned(points: list[_Point], most: int) -> list[_Point]:
    """About `most` of them at most, evenly spaced, and always with the first and the last."""
    stride = len(points) // most + 1
    return [*points[:-1:stride], *points[-1:]]


def _left_margin(y: Axis) -> float:
    longest = max((len(tick.label) for tick in y.ticks), default=0)
    margin = _LEAST_LEFT + _LETTER_WIDTH * longest
    return margin + _Y_LABEL_WIDTH if y.label else margin


def _text(text: str, x: float, y: float, anchor: str = "middle") -> Markup:
    return _TEXT.format(x=x, y=y, anchor=anchor, text=text)
