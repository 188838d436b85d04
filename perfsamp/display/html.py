"""The pieces of a self-contained page. All text passes through `escape` here."""

from collections.abc import Iterable
from html import escape as _as_html
from typing import Any

from perfsamp.core.printable import printable_lines
from perfsamp.display.figures import data_address
from perfsamp.display.layout import Block, Table, Verbatim
from perfsamp.display.stages import stage

STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 66rem; margin: 0 auto; padding: 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.6rem; margin-bottom: 0; }
h2 { font-size: 1.2rem; margin-top: 2.2rem; border-bottom: 1px solid #ccc; }
p { max-width: 48rem; }
pre { white-space: pre-wrap; background: #f2f2f2; padding: .5rem; }
.warning { border-left: 4px solid #d55e00; background: #fdf1e8; padding: .1rem 1rem; }
.notes { font-size: .85rem; color: #444; max-width: 60rem; margin: 0; padding-left: 1.2rem; }
.scroll { overflow: auto; max-height: 42rem; }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums; }
th, td { padding: .15rem .7rem; text-align: right; white-space: nowrap; }
th:first-child, td:first-child { text-align: left; }
th { border-bottom: 1px solid #888; }
tbody tr:nth-child(even) { background: #f5f5f5; }
.panels { display: grid; gap: 1rem; align-items: start;
          grid-template-columns: repeat(auto-fill, minmax(min(100%, var(--least)), 1fr)); }
figure { margin: 0; }
figcaption { font-size: .9rem; font-weight: 600; text-align: center; }
img { width: 100%; }
@media (max-width: 36rem) { table { font-size: .75rem; } th, td { padding: .15rem .3rem; } }
"""
# Whatever a label holds, the page can run nothing and fetch nothing.
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def escape(text: str) -> str:
    return _as_html(printable_lines(text))


def heading(text: str) -> str:
    return f"<h2>{escape(text)}</h2>"


def block(content: Block) -> str:
    if not isinstance(content, Table):
        tag = "pre" if isinstance(content, Verbatim) else "p"
        return f"<{tag}>{escape(content)}</{tag}>"

    def row(cells: Iterable[str], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>\n"

    body = "".join(row(cells, "td") for cells in content.rows)
    return (
        f'{heading(content.title)}<div class="scroll"><table><thead>{row(content.header, "th")}'
        f"</thead><tbody>{body}</tbody></table></div>{block(content.note) if content.note else ''}"
    )


def warning(blocks: Iterable[Block]) -> str:
    inside = "".join(map(block, blocks))
    return inside and f'<div class="warning">{inside}</div>'


def notes(title: str, lines: Iterable[str]) -> str:
    items = "".join(f"<li>{escape(line)}</li>\n" for line in lines)
    return items and f'{heading(title)}<ul class="notes">{items}</ul>'


def panels(title: str, text: str, plots: Iterable[tuple[str, Any]], *, wide: bool = False) -> str:
    """Lay out plots with their captions, in as many columns as the window has room for."""
    stage(f"Plotting: {title.lower()}")
    figures = "\n".join(
        f"<figure><figcaption>{escape(caption)}</figcaption>"
        f'<img alt="{escape(f"{title}: {caption}")}" src="{data_address(axes)}"></figure>'
        for caption, axes in plots
    )
    grid = f'<div class="panels" style="--least: {24 if wide else 18}rem">{figures}</div>'
    return f"{heading(title)}{block(text)}{grid}"


def page(title: str, parts: Iterable[str]) -> str:
    body = "\n".join(parts)
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">\n'
        f"<title>{escape(title)}</title><style>{STYLE}</style></head>\n"
        f"<body><h1>{escape(title)}</h1>\n{body}\n</body></html>\n"
    )
