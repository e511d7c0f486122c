"""`--format html`, read as text and opened in a browser."""

import html
import json
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import pytest

from nlsq_cli.report import web_page
from tests.report.samples import (
    BMDX85,
    BY_STATE,
    GROWTH,
    MICHAELIS_MENTEN,
    PUROMYCIN,
    TREATED,
    lines_in_groups,
    table,
)

HOSTILE = "</title></pre><script>alert(1)</script><img src=x onerror=alert(1)>&amp;"
CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.attributes, self.texts = [], [], []
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.texts.append(data)

    def values(self, *names):
        return [value for name, value in self.attributes if name in names]


@pytest.fixture
def no_matplotlib(monkeypatch):
    monkeypatch.setattr(web_page, "can_draw", lambda: False)


def deck_in(source):
    return html.unescape(re.findall(r"(?s)<pre[^>]*>\n(.*?)</pre>", source)[-1])


def test_the_page_has_every_number_of_the_listing_with_the_verdict_first(nlsq, no_matplotlib):
    command = (*TREATED, "--print", "all residuals", "--predict", "conc=0.3", "--derive", "r=Vm/K")
    listing, page = nlsq(*command).stdout, Page(nlsq(*command, "--format", "html").stdout)
    text = " ".join(page.texts)
    assert set(re.findall(r"\d+\.\d+", listing)) <= set(re.findall(r"\d+\.\d+", text))
    assert text.index("VERDICT") < text.index("PARAMETERS") < text.index("ITERATIONS")
    assert "svg" not in page.tags and "* data, . fit" in text


def test_pictures_are_inline_and_share_no_names(nlsq):
    pytest.importorskip("matplotlib")
    source = nlsq(*TREATED, "--print", "residuals diagnostics", "--format", "html").stdout
    page = Page(source)
    names = page.values("id")
    assert page.tags.count("svg") == 5 and len(names) == len(set(names))
    links = page.values("href", "xlink:href", "src") + re.findall(r"url\((.*?)\)", source)
    assert links and all(link[0] == "#" and link[1:] in names for link in links)


def test_the_users_text_stays_text(nlsq, tmp_path):
    data = tmp_path / "<i>.csv"
    data.write_text(lines_in_groups([HOSTILE, "<b>"]).replace("g,x,y", "<u>,x,<em>"))
    done = nlsq(
        *("fit", data, "`<em>` ~ a + b*x", "--by", "`<u>`", "--share", "b"),
        *("--title", HOSTILE, "--format", "html"),
    )
    page = Page(done.stdout)
    assert not {"script", "img", "i", "b", "u", "em"} & set(page.tags)
    assert not [name for name, _ in page.attributes if name.startswith("on")]
    assert page.texts.count(HOSTILE) >= 3  # the window's title, the heading and the facts


@pytest.mark.parametrize("piped", [False, True])
def test_the_deck_on_the_page_repeats_the_analysis(nlsq, no_matplotlib, tmp_path, piped):
    options = MICHAELIS_MENTEN, "--where", "conc < 1 & rate > 50", "--by", "state"
    rows = PUROMYCIN.read_text().replace(",", "\t")
    command = "fit", "-" if piped else PUROMYCIN, *options, "--format"
    (tmp_path / "deck.txt").write_text(deck_in(nlsq(*command, "html", stdin=rows).stdout))
    first = json.loads(nlsq(*command, "json", stdin=rows).stdout)
    again = json.loads(nlsq("run", tmp_path / "deck.txt", "--format", "json").stdout)
    assert [fit["parameters"] for fit in again["fits"]] == [f["parameters"] for f in first["fits"]]


def test_a_legacy_deck_has_a_verdict_its_own_listing_and_its_options(nlsq, no_matplotlib):
    source = nlsq("run", "-", "--level", "0.9", "--format", "html", stdin=BMDX85.read_text()).stdout
    assert deck_in(source) == BMDX85.read_text()
    for words in ("VERDICT: CONVERGED", "ASYMPTOTIC CORRELATION", "nlsq run deck.txt --level 0.9"):
        assert words in source


def test_a_failed_group_is_neither_hidden_nor_fatal(nlsq, no_matplotlib):
    rows = table(g=list("aaabbb"), x=[-1, -2, -3, 1, 2, 3], y=[1, 2, 3, 0.1, 1.3, 2.2])
    done = nlsq("fit", "-", "y ~ a*log(x)", "--by", "g", "--format", "html", stdin=rows)
    assert done.code == 1
    assert '<section class="failure">' in done.stdout and "PLOT OF THE FIT" in done.stdout


def test_a_very_long_table_is_cut_and_says_so(nlsq, no_matplotlib):
    rows = table(x=range(10_050), y=[2 * x + x % 7 for x in range(10_050)])
    done = nlsq("fit", "-", "y ~ a*x", "--print", "cases", "--format", "html", stdin=rows)
    assert "These are the first 10,000 of 10,050 rows." in done.stdout


@pytest.fixture
def archive(tmp_path):
    decks = tmp_path / "decks"
    (decks / "old #1").mkdir(parents=True)
    shutil.copy(BMDX85, decks / "old #1" / "a.txt")
    shutil.copy(GROWTH, decks / "index.txt")
    data = "DATA\nx y\n1 2\n2 4.1\n3 5.9\n4 8.2\nEND\n"
    (decks / "warned.txt").write_text("MODEL y ~ a*b*x\n" + data)
    (decks / "x-cut.txt").write_text(
        "MODEL y ~ a*x^b\nMETHOD marquardt iterations=1\nPARAM a=9 b=3\n" + data
    )
    (decks / "z-broken.txt").write_text("MODEL y ~ a*(<x>\n" + data)
    return decks


def test_the_index_leads_to_every_page_with_trouble_first(nlsq, no_matplotlib, archive, tmp_path):
    done = nlsq("run", archive, "--format", "html", "-o", tmp_path / "pages", "-j", "1")
    assert done.code == 2
    index = Page((tmp_path / "pages" / "index.html").read_text())
    decks = [Path(text).name for text in index.texts if text.endswith(".txt")]
    assert decks == ["z-broken.txt", "x-cut.txt", "warned.txt", "index.txt", "a.txt"]
    links = ["x-cut.html", "warned.html", "index_.html", "old%20%231/a.html"]
    assert index.values("href") == links
    assert len(list((tmp_path / "pages").rglob("*.html"))) == 5


@pytest.mark.parametrize("output", [(), ("-o", "one.html")])
def test_several_decks_need_a_folder(nlsq, archive, output, monkeypatch):
    monkeypatch.chdir(archive)
    done = nlsq("run", ".", "--format", "html", *output)
    assert (done.code, done.stdout) == (2, "") and "needs a folder" in done.stderr


# The page has no scripts and allows none, so another page holds it in a frame and measures it.
MEASURER = """<body><script>
const found = {};
for (const width of [1200, 360]) {
  const frame = document.body.appendChild(document.createElement("iframe"));
  frame.onload = () => {
    const page = frame.contentDocument;
    const box = selector => page.querySelector(selector).getBoundingClientRect();
    found[width] = {
      title: page.title, scripts: page.scripts.length, images: page.images.length,
      overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
      verdictTop: box(".success").top, tableTop: box("table").top,
      colour: frame.contentWindow.getComputedStyle(page.querySelector(".success")).borderLeftColor,
      figure: [box("figure > *:last-child").width, box("figure > *:last-child").height],
    };
    document.body.dataset.found = JSON.stringify(found);
  };
  Object.assign(frame, {width, height: 800, src: "page.html"});
}
</script>"""


@pytest.mark.skipif(CHROMIUM is None, reason="needs chromium")
def test_in_a_browser_the_page_is_styled_and_fits_a_phone(nlsq, tmp_path):
    done = nlsq(*BY_STATE, "--title", HOSTILE, "--format", "html", "-o", tmp_path / "page.html")
    assert done.code == 0
    (tmp_path / "measurer.html").write_text(MEASURER)
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
    )
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    profile, measurer = f"--user-data-dir={tmp_path}/profile", (tmp_path / "measurer.html").as_uri()
    command = [CHROMIUM, *flags.split(), *as_root, profile, measurer]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    found = json.loads(Page(dom).values("data-found")[0])
    assert set(found) == {"1200", "360"}
    for width, seen in found.items():
        assert (seen["title"], seen["scripts"], seen["images"]) == (HOSTILE, 0, 0)
        assert seen["overflow"] == 0 and seen["colour"] == "rgb(0, 121, 90)"
        assert seen["verdictTop"] < seen["tableTop"]
        assert 250 < seen["figure"][0] <= int(width) and seen["figure"][1] > 150
