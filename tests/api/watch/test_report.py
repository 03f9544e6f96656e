import json
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import numpy as np
import pytest

import lowprec as lp


@pytest.fixture
def report():
    a = np.full(300, 200, lp.fp16)
    with np.errstate(all="ignore"), lp.watch() as report:
        a + 1
        (a * a) * 8  # <script>&
        a / np.sqrt(2)
        a + 0.01
    return report


def test_the_table_has_the_worst_line_first_and_a_remedy_for_each_finding(report):
    headline, _, header, *rows = str(report).splitlines()
    assert headline == "lowprec: 1,200 operations in fp16; 300 values escaped"
    assert header.split() == ["line", "operations", "escaped", "overflowed", "absorbed", "source"]
    sources = [row[header.index("source") :][:7] for row in rows[:4]]
    assert sources == ["a / np.", "(a * a)", "a + 0.0", "a + 1"]
    assert [row.split()[0] for row in rows[5:]] == ["escaped", "overflowed", "absorbed"]


def test_a_long_report_is_cut_short_and_an_empty_one_says_so():
    with lp.watch() as empty:
        pass
    with lp.watch() as long:
        exec("a + 1\n" * 40, {"a": lp.fp16(1)})
    assert (
        str(empty) == "lowprec: 0 operations in any lowprec type; warning: nothing ran in the type"
    )
    assert "0 operations" in empty.to_html()
    assert str(long).endswith("and 30 more")
    assert len(long.lines) == 40


def test_to_dict_is_plain_data(report):
    data = report.to_dict()
    assert json.loads(json.dumps(data)) == data
    assert data["totals"]["overflowed"] == data["lines"][1]["overflowed"] == 300
    # 40,000 times 8 is infinite in fp16, but the histogram shows how far over it is.
    assert data["exponents"]["fp16"].keys() == {"7", "15", "18"}


def test_the_page_escapes_the_source_and_needs_nothing_else(report):
    tags, attributes, text = set(), set(), []

    class Reader(HTMLParser):
        def handle_starttag(self, tag, attrs):
            tags.add(tag)
            attributes.update(dict(attrs))

        handle_data = staticmethod(text.append)

    Reader().feed(report.to_html())
    assert "(a * a) * 8  # <script>&" in text
    assert "svg" in tags
    assert not {"script", "link", "img"} & tags
    assert not {"src", "href"} & attributes
    assert report._repr_html_() in report.to_html()


def test_the_plot_shows_how_to_scale(report):
    figure = report.plot()
    (axes,) = figure.axes
    plt.close(figure)
    assert [bar.get_x() for bar in axes.containers[0]] == [7, 15, 18]
    assert axes.get_title() == "fp16: results times 2**-12 would be within the normal range"


def test_the_histogram_estimates_the_distribution(rng):
    """Some 2,500 samples, so each share is within 0.05 by five standard deviations."""
    exponents = rng.choice([-3, 0, 5], 10**6, p=[0.2, 0.5, 0.3])
    a = (2.0**exponents).astype(lp.bfloat16)
    with lp.watch() as report:
        a * 1
    shares = {e: n / a.size for e, n in report.to_dict()["exponents"]["bfloat16"].items()}
    assert shares == pytest.approx({"-3": 0.2, "0": 0.5, "5": 0.3}, abs=0.05)
