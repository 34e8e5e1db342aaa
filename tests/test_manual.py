"""The manual's examples run, its links lead somewhere, and it names all that is public."""

import inspect
import re
import shlex
import shutil
from pathlib import Path

import pytest

import napari_ssmd as ns

TOP = Path(__file__).parents[1]
PAGES = [TOP / "README.md", *sorted({*TOP.glob("C*.md"), *TOP.glob("docs/*.md")})]


def text_of(page):
    return page.read_text(encoding="utf-8")


def readme_blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", text_of(PAGES[0]), re.S)


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    shutil.copytree(TOP / "sample_data", tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_readme_commands_run(checkout, command):
    lines = "".join(readme_blocks("sh")).replace("\\\n", "").splitlines()
    calls = [
        shlex.split(line, comments=True)[1:] for line in lines if line.startswith("napari-ssmd")
    ]
    assert [command(*call).status for call in calls] == [0, 0]
    assert len(list(checkout.glob("*/report.html"))) == 2


def test_the_readme_script_prints_the_tutorials_verdict(checkout, capsys):
    (script,) = readme_blocks("python")
    exec(script, {})
    assert f"> {capsys.readouterr().out}" in text_of(TOP / "docs" / "tutorial.md")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text_of(page)):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", text_of(path).lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]


def test_the_reference_names_all_that_is_public():
    named = set(re.findall(r"`(\w+)", text_of(TOP / "docs" / "reference.md")))
    assert {*ns.__all__, *ns.stats.__all__, *ns.FitOptions.model_fields} - named == set()


def test_the_reference_shows_no_keyword_as_positional():
    calls = re.findall(r"^\| `(\w+)\((.*?)\)`", text_of(TOP / "docs" / "reference.md"), re.M)
    assert len(calls) > 5
    for name, arguments in calls:
        shown = re.findall(r"(?:^|, )(\w+)", arguments.partition("*")[0])
        parameters = inspect.signature(getattr(ns, name)).parameters.values()
        positional = [one.name for one in parameters if one.kind is one.POSITIONAL_OR_KEYWORD]
        assert shown == positional[: len(shown)]


def test_the_export_recipes_run(checkout):
    result = ns.run(checkout / "sample_data" / "analysis.json")
    ns.write_results(result, "results", format="parquet")
    names = {"result": result}
    for script in re.findall(r"```python\n(.*?)```", text_of(TOP / "docs" / "export.md"), re.S):
        exec(script, names)
    assert names["table"].count().sum() == len(result.dose_points)
    assert names["table"].index[-4:].tolist() == [1, 3, 10, 30]
    assert len(names["profiles"]) == 96
