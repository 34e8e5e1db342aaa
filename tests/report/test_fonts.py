import io
import warnings
from pathlib import Path

import pytest
from matplotlib.figure import Figure
from simulated import CONTROLS, plate

import napari_ssmd as ns
from napari_ssmd.report.fonts import NO_FONT_WARNING, families_for
from napari_ssmd.report.style import Theme, apply_theme, lacks_glyphs, plain

IN_STIX_ONLY = "\N{SCRIPT SMALL G}"  # STIX comes with matplotlib
IN_NO_FONT = "\U0003fffd"  # unassigned


def warnings_of_writing(result, folder):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        ns.write_results(result, folder)
    return [str(warning.message) for warning in caught if warning.category is UserWarning]


@pytest.mark.filterwarnings("error:Glyph")
@pytest.mark.parametrize(("name", "is_lacking"), [(IN_STIX_ONLY, False), (IN_NO_FONT, True)])
def test_a_figure_finds_a_font_or_says_that_there_is_none(name, is_lacking):
    figure = Figure()
    figure.subplots().set_xticks([0, 1], ["a", plain(name)])
    apply_theme(figure, Theme())
    figure.savefig(io.BytesIO())
    assert lacks_glyphs(figure) == is_lacking
    assert ("no installed font" in figure.get_supxlabel()) == is_lacking


def test_usual_signs_need_no_other_font():
    assert families_for("Area [µm²] … Z′") == []


def test_a_missing_font_gives_one_warning(tmp_path):
    table = plate(name=IN_NO_FONT).rename(columns={"f1": IN_NO_FONT})
    table["treatment"] = table["treatment"].replace("DMSO", IN_NO_FONT)
    result = ns.fit(table, **CONTROLS | {"negative": IN_NO_FONT})
    assert warnings_of_writing(result, tmp_path) == [NO_FONT_WARNING]
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count(NO_FONT_WARNING) == 1


def test_chinese_names_are_drawn(tmp_path):
    if not families_for("板"):
        pytest.skip("no Chinese font is installed")
    path = Path(__file__).parents[1] / "data/tables/30-cjk-names.csv"
    assert warnings_of_writing(ns.fit(path, "Compound", "Drug", "DMSO"), tmp_path) == []
