"""Each panel as an SVG file of its own, with the title and legend that the page sets in HTML."""

import base64
import re
from collections.abc import Iterator, Sequence
from xml.sax.saxutils import escape

from driftfit.report.blocks import Gallery, Panel, Section
from driftfit.report.figures.canvas import plain

_LINE, _CHARACTER = 12, 5.2


def figure_files(sections: Sequence[Section]) -> Iterator[tuple[str, bytes]]:
    for section in sections:
        panels = [p for block in section.blocks if isinstance(block, Gallery) for p in block.panels]
        for number, panel in enumerate(panels, 1):
            name = re.sub(r"[^A-Za-z0-9]+", "-", f"{panel.title} {panel.subtitle}")[:60].strip("-")
            yield f"figures/{section.anchor}-{number:02}-{name}.svg", _standalone(panel).encode()


def _standalone(panel: Panel) -> str:
    drawing = base64.b64decode(panel.image.partition(",")[2]).decode()
    drawing = drawing[drawing.index("<svg") :]
    width, height = map(float, re.findall(r'viewBox="0 0 ([\d.]+) ([\d.]+)"', drawing)[0])
    drawing = re.sub(
        r'width="[\d.]+pt" height="[\d.]+pt"',
        f'y="{_LINE + 4}" width="{width}" height="{height}"',
        drawing,
        count=1,
    )
    title = escape(plain(f"{panel.title}  {panel.subtitle}", int(width / _CHARACTER)))
    texts = [f'<text x="4" y="{_LINE}" font-weight="bold">{title}</text>']
    x = 4.0
    y = height + 2 * _LINE + 4
    for key in panel.legend:
        label = plain(key.label, 40)
        if x > 4 and x + _CHARACTER * (len(label) + 3) > width:
            x, y = 4.0, y + _LINE
        texts.append(
            f'<text x="{x:.0f}" y="{y:.0f}"><tspan fill="{key.colour}">{key.symbol}</tspan> '
            f"{escape(label)}</text>"
        )
        x += _CHARACTER * (len(label) + 4)
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}pt" height="{y + 4:.0f}pt" '
        f'viewBox="0 0 {width} {y + 4:.0f}" '
        'font-family="DejaVu Sans, Verdana, sans-serif" font-size="8.5">\n'
        f'<rect width="100%" height="100%" fill="white"/>\n{drawing}{"".join(texts)}\n</svg>\n'
    )
