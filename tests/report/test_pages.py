import base64
import io
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

from windsim.report import Bullets, Figure, Page, Section, Table, plots, print_page, render_html, text, write_html
from windsim.stats import Estimate

NAME = "_<b>x</b> [red]y[/] :smile: $\\frac$ \x1b[2J 風"
SHOWN = NAME.replace("\x1b", "\\x1b")


def page():
    figure = Figure(
        NAME, lambda ax: plots.plot_series(np.arange(9.0), np.arange(9.0), ax, ylabel=NAME, label=NAME), NAME
    )
    blocks = [NAME, None, Bullets([NAME]), Table([NAME], [[NAME]], NAME), figure, Section("more", ["hidden"], True)]
    return Page(NAME, [Section(NAME, blocks)], NAME)


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data)


@pytest.mark.filterwarnings("error")
def test_html_keeps_names_as_text_and_needs_nothing_outside():
    parsed = Parsed(render_html(page()))
    assert parsed.texts.count(SHOWN) == 11 and "hidden" in parsed.texts
    assert not {"b", "script", "link"} & {tag for tag, _ in parsed.tags}
    (source,) = [value for _, found in parsed.tags for key, value in found.items() if key in ("src", "href")]
    drawing = ElementTree.fromstring(base64.b64decode(source.removeprefix("data:image/svg+xml;base64,")))
    assert [label.strip() for label in drawing.itertext()].count(SHOWN) == 2


def test_terminal_keeps_names_as_text():
    out = io.StringIO()
    print_page(page(), out)
    assert out.getvalue().count(SHOWN) == 8 and "\x1b" not in out.getvalue() and "hidden" not in out.getvalue()


def test_a_terminal_without_unicode_still_prints():
    out = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    print_page(page(), out)
    out.seek(0)
    assert re.search(r"\\u98a8", out.read())


def test_a_failing_plot_leaves_the_earlier_report(tmp_path):
    target = tmp_path / "report.html"
    target.write_text("earlier")
    with pytest.raises(ZeroDivisionError):
        write_html(Page("", [Section("", [Figure("", lambda ax: 1 / 0)])]), target)
    assert target.read_text() == "earlier" and len(list(tmp_path.iterdir())) == 1


def test_numbers_read_well():
    assert list(map(text.number, [1234.5, 9.996, 0.012345, 0, np.nan])) == ["1,234", "10.0", "0.0123", "0", "n/a"]
    assert list(map(text.wait, [45, 7200, 3e6, 1e14, np.inf])) == [
        "45 s",
        "2.0 h",
        "35 days",
        "3.2 million years",
        "never",
    ]
    assert text.with_interval(Estimate(1.0, np.nan, np.nan)) == "1.00"
    assert list(map(text.csv_cell, ["=1+1", " @a", "a=1"])) == ["'=1+1", "' @a", "a=1"]
