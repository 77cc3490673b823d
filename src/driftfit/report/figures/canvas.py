"""The look of every figure, and its way into the page as an SVG image."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from matplotlib.transforms import Bbox, blended_transform_factory

from driftfit.numerics.arrays import Floats
from driftfit.report.blocks import Key
from driftfit.report.wording import number, shortened

INK = "#222222"
GREY = "#777777"
# More markers than this are smaller as a bitmap than as vectors.
VECTOR_POINTS = 100
# More markers than this merge into a band.
DENSE_POINTS = 500
# Matplotlib's tick arithmetic overflows near the largest float.
LARGEST = 1e100

# In inches. Fixed margins align the panels of a gallery, and are faster than automatic ones.
WIDTH, HEIGHT, STRIP = 3.5, 1.7, 0.55
LEFT, RIGHT, TOP, BOTTOM, GAP = 0.62, 0.15, 0.18, 0.42, 0.1
CHARACTER_WIDTH = 0.075
# The length of the tick labels for which LEFT has room.
TICK_CHARACTERS = 4

_STYLE: dict[Any, Any] = {
    "font.size": 8.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.6,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "lines.linewidth": 1.3,
    # The browser sets the text, with fonts for scripts that matplotlib's own lacks.
    "svg.fonttype": "none",
    "svg.hashsalt": "driftfit",
}


@dataclass(frozen=True)
class Pen:
    """Colour and shape always vary together, so that a grey print still reads."""

    colour: str
    marker: str
    symbol: str

    def pale(self) -> "Pen":
        red, green, blue = (0.55 + 0.45 * share for share in to_rgb(self.colour))
        return replace(self, colour=to_hex((red, green, blue)))

    def key(self, label: str) -> Key:
        return Key(self.symbol, self.colour, label)


# Okabe and Ito's palette, without the yellow, which is too faint on white.
PENS = (
    Pen("#0072B2", "o", "●"),
    Pen("#D55E00", "s", "■"),
    Pen("#009E73", "^", "▲"),
    Pen("#CC79A7", "D", "◆"),
    Pen("#E69F00", "v", "▼"),
    Pen("#56B4E9", "P", "✚"),
)


@contextmanager
def house_style() -> Iterator[None]:
    """Draw the same figures whatever the user's matplotlibrc says."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield


class Canvas:
    """A figure with one main axes and, if asked, a strip below it on the same x axis."""

    def __init__(self, strip: bool = False, foot: float = 0, width: float = WIDTH) -> None:
        """`foot` is extra room under the x axis, in inches."""
        bottom = BOTTOM + foot
        raised = bottom + strip * (STRIP + GAP)
        tall = HEIGHT * width / WIDTH
        height = raised + tall + TOP
        self.figure = Figure(figsize=(width, height))

        def add(y: float, extent: float, bins: int) -> Axes:
            box = (LEFT / width, y / height, 1 - (LEFT + RIGHT) / width, extent / height)
            axes = self.figure.add_axes(box)
            for axis, most in ((axes.xaxis, 5), (axes.yaxis, bins)):
                axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 2.5, 5, 10]))
                axis.set_major_formatter(FuncFormatter(lambda value, _: _tick(value)))
            below = blended_transform_factory(axes.transAxes, self.figure.transFigure)
            axes.xaxis.set_label_coords(0.5, 0.06 / height, below)
            axes.xaxis.label.set_verticalalignment("bottom")
            beside = blended_transform_factory(self.figure.transFigure, axes.transAxes)
            axes.yaxis.set_label_coords(0.15 / width, 0.5, beside)
            return axes

        self.main = add(raised, tall, 5)
        self.foot = add(bottom, STRIP, 2) if strip else self.main

    def image(self, synthetic: bool) -> str:
        if self.foot is not self.main:
            self.foot.set_xlim(self.main.get_xlim())
            self.main.set_xticks([])
        self._make_room_for_ticks()
        return as_image(self.figure, synthetic)

    def _make_room_for_ticks(self) -> None:
        longest = max(
            len(label)
            for axes in self.figure.axes
            for label in axes.yaxis.get_major_formatter().format_ticks(list(axes.get_yticks()))
        )
        left = LEFT + max(longest - TICK_CHARACTERS, 0) * CHARACTER_WIDTH
        for axes in self.figure.axes:
            box = axes.get_position()
            axes.set_position(Bbox([[left / self.figure.get_figwidth(), box.y0], [box.x1, box.y1]]))


def as_image(figure: Figure, synthetic: bool) -> str:
    """The figure as a data URI. The label is inside it, so that a copy keeps it."""
    if synthetic:
        figure.text(0.97, 0.99, "Synthetic data", ha="right", va="top", color="#8A3B00")
    svg = io.BytesIO()
    undated = dict.fromkeys(("Date", "Creator", "Format", "Type"))
    figure.savefig(svg, format="svg", dpi=170, metadata=undated)
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def _tick(value: float) -> str:
    """As many digits as tell one tick from the next, without the noise of their arithmetic."""
    return number(value, 3 if float(f"{value:.3g}") == float(f"{value:.10g}") else 10)


def plain(text: str, length: int) -> str:
    """A user's text, cut to fit and without the control characters that XML forbids."""
    return "".join(c if c.isprintable() else " " for c in shortened(text, length))


def drawable(values: Any) -> Floats:
    array = np.asarray(values, dtype=float)
    return np.where(np.abs(array) < LARGEST, array, np.nan)


def dots(axes: Axes, x: Any, y: Any, pen: Pen, crowd: int) -> None:
    """Markers, which shrink as the count of points in the whole panel, `crowd`, grows."""
    few = crowd <= VECTOR_POINTS
    axes.plot(
        drawable(x),
        drawable(y),
        linestyle="none",
        marker=pen.marker,
        color=pen.colour,
        markersize=4 if few else 2.6 if crowd <= DENSE_POINTS else 1.7,
        markeredgewidth=0,
        alpha=0.9 if few else 0.6,
        rasterized=not few,
    )


def use_log_x(axes: Axes, values: Any) -> None:
    """Make x logarithmic if the values span enough, with a linear stretch down to any zero."""
    finite = drawable(values)
    finite = finite[np.isfinite(finite)]
    positive = finite[finite > 1 / LARGEST]
    if not len(positive) or finite.min() < 0 or positive.max() < 20 * positive.min():
        return
    low, high = np.floor(np.log10(positive.min())), np.ceil(np.log10(positive.max()))
    ticks = 10.0 ** np.arange(low, high + 1, (high - low) // 5 + 1)
    if len(positive) < len(finite):
        axes.set_xscale("symlog", linthresh=ticks[0], linscale=0.7)
        ticks, left = np.append(0.0, ticks), -0.3 * ticks[0]
    else:
        axes.set_xscale("log")
        left = positive.min() / 1.4
    axes.set_xticks(ticks, [_tick(tick) for tick in ticks])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_xlim(left, 1.4 * positive.max())


def use_log_scale(axes: Axes, values: Any) -> None:
    """Make y logarithmic if the values allow it and span enough for it to matter.

    Call it last. The limits follow `values` alone, since a curve may start at zero.
    """
    finite = drawable(values)
    finite = finite[np.isfinite(finite)]
    if not len(finite) or finite.min() < 1 / LARGEST or finite.max() < 10 * finite.min():
        return
    ratio = finite.max() / finite.min()
    axes.set_ylim(finite.min() / ratio**0.08, finite.max() * ratio**0.08)
    axes.set_yscale("log")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 3) if ratio < 300 else (1,), numticks=7))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: _tick(value)))
    axes.yaxis.set_minor_locator(NullLocator())
