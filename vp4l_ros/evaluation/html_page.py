"""The parts of an HTML page that needs no other file."""

from __future__ import annotations

import base64
import html
import io
from collections.abc import Iterable, Sequence

from matplotlib.figure import Figure

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222 }
body { max-width: 70rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.5rem; margin-bottom: 0 } p { color: #555; overflow-wrap: anywhere }
table { border-collapse: collapse; margin-bottom: 1.5rem }
th, td { text-align: left; padding: .3rem 1.5rem .3rem 0; border-bottom: 1px solid #ddd }
img { width: 34rem; max-width: 100% } img.wide { width: 100% }
#verdict { color: #222; font-size: 1.2rem; padding: .8rem 1rem; border-radius: .4rem }
th[scope=row] { white-space: nowrap; vertical-align: top }
"""


def page(title: str, subject: str, body: str, banner: tuple[str, str] | None = None) -> str:
    """`banner` is a colour, and the text with which the page begins."""
    top = banner and f'<p id="verdict" style="background: {banner[0]}">{html.escape(banner[1])}</p>'
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title><style>{_STYLE}</style></head>
<body>{top or ""}<h1>{title}</h1><p>{html.escape(subject)}</p>
{body}
</body></html>
"""


def picture(figure: Figure, description: str, is_wide: bool = False) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=150)
    data = base64.b64encode(buffer.getvalue()).decode()
    width = ' class="wide"' * is_wide
    return f'<img{width} alt="{description}" src="data:image/png;base64,{data}">'


def table(heading: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Each row begins with its name."""
    head = "".join(f"<th scope=col>{each}</th>" for each in heading)
    body = "".join(
        f"<tr><th scope=row>{html.escape(name)}</th>"
        + "".join(f"<td>{html.escape(each)}</td>" for each in cells)
        + "</tr>\n"
        for name, *cells in rows
    )
    return f"<table>{head and f'<tr>{head}</tr>'}{body}</table>"
