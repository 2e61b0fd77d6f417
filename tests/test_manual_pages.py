"""The manual's output comes from its code, and its site has no broken link."""

import re
import shutil
import subprocess
import sys

import pytest

import bayesgeo as bg
from tools.manual import runner
from tools.manual.page import ROOT, Page, PageError, pages_with_code, shown

SAMPLE = """# A page

<!-- digest: -->
<!-- needs: ground/given.txt -->

```python
import warnings
from PIL import Image

count = 5
warnings.warn("take care")
Image.new("RGB", (2800, 100), "white").save("drawn.png")
```

![Its own](pictures/drawn.png) and ![another page's](pictures/other.png).

```toml
# settings.toml
size = 1
```

```sh
cat given.txt settings.toml
echo "Sampling: about 2 minutes to go." >&2
echo once >> runs
```

```python
print(*range(count), sep="\\n")
```

<!-- show: 1, last 2 -->

```text
out of date
```

The end.
"""


@pytest.fixture
def sample(tmp_path, monkeypatch):
    (tmp_path / "data/ground").mkdir(parents=True)
    (tmp_path / "data/ground/given.txt").write_text("given\n")
    monkeypatch.setenv("BAYESGEO_TEST_DATA", str(tmp_path / "data"))

    def write(text=SAMPLE):
        (tmp_path / "page.md").write_text(text)
        return Page.read(tmp_path / "page.md")

    return write


def test_a_page_gets_its_output_and_pictures(sample, tmp_path):
    assert sample().is_stale
    runner.refresh(sample(), tmp_path / "scratch")
    page = Page.read(tmp_path / "page.md")
    for output in ("UserWarning: take care", "given\n# settings.toml\nsize = 1", "0\n[...]\n3\n4"):
        assert f"\n\n```text\n{output}\n```\n\n" in page.text
    assert "out of date" not in page.text
    assert [path.name for path in (tmp_path / "pictures").iterdir()] == ["drawn.png"]
    assert not page.is_stale
    assert not sample(page.text.replace("The end.", "Other prose.")).is_stale
    for old, new in (("count = 5", "count = 6"), ("3\n4", "3\n7"), ("last 2", "last 3")):
        assert sample(page.text.replace(old, new)).is_stale

    runner.refresh(sample(page.text.replace("range(count)", "range(9)")), tmp_path / "scratch")
    assert "0\n[...]\n7\n8" in (tmp_path / "page.md").read_text()
    assert (tmp_path / "scratch/runs").read_text() == "once\n"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("count = 5", "1 / 0", "ZeroDivisionError"),
        ("cat given.txt", "cat absent.txt | cat", "absent.txt"),
        ('.save("drawn.png")', '.save("not drawn.png")', "did not draw"),
        ("cat given.txt", "realpath given.txt", "on this machine only"),
        ("last 2", '"never printed"', "No line"),
    ],
)
def test_a_page_that_goes_wrong_is_left_as_it_was(sample, tmp_path, old, new, message):
    page = sample(SAMPLE.replace(old, new))
    with pytest.raises(PageError, match=message):
        runner.refresh(page, tmp_path / "scratch")
    assert Page.read(page.path) == page


def test_a_page_follows_the_example_that_it_runs(sample, tmp_path, monkeypatch):
    monkeypatch.setattr("tools.manual.page.ROOT", tmp_path)
    (tmp_path / "examples").mkdir()
    page, digests = sample(SAMPLE.replace("import warnings", "from examples import one")), set()
    for code in ("size = 1", "size = 2"):
        (tmp_path / "examples/one.py").write_text(code)
        digests.add(page.digest)
    assert len(digests) == 2


def test_a_missing_public_file_is_named(sample):
    assert runner.missing_files(sample()) == []
    assert runner.missing_files(sample(SAMPLE.replace("ground/", "sky/"))) == ["sky/given.txt"]


def test_long_sentences_are_folded_and_tables_are_not():
    sentence, row = "word " * 30 + "end", "cell  " * 30 + "end"
    assert shown(sentence, None).count("\n") == 1
    assert shown(sentence, None).split() == sentence.split()
    assert shown(row, None) == row


def test_no_output_is_stale():
    pages = pages_with_code()
    assert [page.name for page in pages if page.is_stale] == [], "run `make docs`"
    assert all(page.shows_output for page in pages if page.path.parent.name == "guides")
    assert len({page.name for page in pages}) == len(pages), "a name must pick out one page"


def test_every_picture_is_small_and_drawn_by_one_page():
    drawn = sorted(path.resolve() for page in pages_with_code() for path in page.pictures)
    assert drawn == sorted(ROOT.resolve().glob("docs/pictures/*"))
    assert [path.name for path in drawn if path.stat().st_size > 250_000] == []


def test_the_walk_cites_files_and_names_that_exist():
    """Each name must be defined in one of the files that its step cites."""
    prose = re.sub(r"(?ms)^```.*?^```$", "", (ROOT / "docs/walk.md").read_text("utf-8"))
    steps = prose.split("\n## ")[1:]
    assert steps
    for step in steps:
        cited = set(re.findall(r"`([^`]+)`", step))
        files = {name for name in cited if "." in name}
        source = "\n".join((ROOT / "bayesgeo" / name).read_text("utf-8") for name in files)
        assert cited - files <= set(re.findall(r"(?m)^ *(?:def|class) (\w+)", source))


def build(folder, site):
    pytest.importorskip("mkdocs")
    command = [sys.executable, "-m", "mkdocs", "build", "--site-dir", site]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


@pytest.mark.validation
def test_the_site_holds_the_api_and_can_be_searched(tmp_path):
    done = build(ROOT, tmp_path)
    assert done.returncode == 0, done.stderr
    pages = "".join(page.read_text("utf-8") for page in tmp_path.glob("api/*/*.html"))
    index = (tmp_path / "search/search_index.json").read_text("utf-8")
    for name in (*bg.__all__, "Fit.predict", "crust.induced_field", "plots.field_map"):
        assert f'id="bayesgeo.{name}"' in pages
        assert f"#bayesgeo.{name}" in index


@pytest.mark.validation
def test_a_broken_link_stops_the_build(tmp_path):
    for name in ("bayesgeo", "docs", "tools"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("README.md", "mkdocs.yml"):
        shutil.copy(ROOT / name, tmp_path)
    links = ("no-such-page.md", "glossary.md#no-such-term", "pictures/no-such-picture.png")
    with open(tmp_path / "docs/tutorial.md", "a", encoding="utf-8") as page:
        print(*(f"\n[broken]({link})" for link in links), file=page)
    done = build(tmp_path, tmp_path / "site")
    assert done.returncode != 0
    assert "3 warnings in strict mode" in done.stdout
    assert all(link in done.stderr for link in links)
