import numpy as np
import pytest
from matplotlib.figure import Figure
from simulated import CONTROLS, screen

import napari_ssmd as ns
from napari_ssmd.progress import ignore
from napari_ssmd.report import dose_figures, screen_figures
from napari_ssmd.report.compounds import potency_text
from napari_ssmd.report.html import render_report
from napari_ssmd.screen.assessment.dose import POTENCY_COLUMNS

DOSES = [0, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100]


@pytest.fixture(scope="module")
def result():
    table = screen(2, controls=8, samples=len(DOSES), features=1, effect=30)
    dose = table["treatment"].map({f"c{n}": dose for n, dose in enumerate(DOSES)})
    table["f0"] += (30 * dose / (dose + 1)).fillna(0)
    table = table.assign(dose=dose, treatment=table["treatment"].mask(dose.notna(), "$x^$"))
    return ns.fit(table, **CONTROLS, treatment="treatment", dose="dose", permutations=0)


def test_every_well_is_drawn_with_a_dose_of_zero_to_the_left(result):
    figure = Figure()
    dose_figures.overlay(figure, result, [0])
    (axes,) = figure.axes
    x = np.concatenate([line.get_xdata() for line in axes.lines if line.get_marker() in ("o", "x")])
    assert np.isfinite(x).sum() == 2 * len(DOSES)
    ticks = {label.get_text(): label.get_position()[0] for label in axes.get_xticklabels()}
    assert ticks["0"] == x.min() < np.log10(DOSES[1])


def test_the_report_has_the_fitted_curves(result):
    section = render_report(result, ignore).split('id="doses">')[1].split("</details")[0]
    assert "<td>$x^$</td><td>1" in section
    assert section.count("<img") == 1


def test_each_dose_of_a_treatment_leads_to_a_well_of_that_dose(result):
    wells = result.wells.iloc[screen_figures.hit_wells(result)]
    assert wells["dose"].tolist() == result.hits["dose"].tolist()


def test_overlaid_curves_each_have_their_band_and_their_potency():
    figure = Figure()
    dose_figures.overlay(figure, ns.run("sample_data/analysis.json"), [0, 3])
    (axes,) = figure.axes
    labels = [text.get_text().strip() for text in axes.get_legend().get_texts()]
    assert (len(axes.collections), labels[1]) == (2, "compound D: > 30")
    assert labels[0].startswith("compound A: 0.1")


@pytest.mark.parametrize(
    ("figures", "text"),
    [
        ((0.4217, "=", 0.3, 0.61), "0.42 µM (0.3 to 0.61)"),
        ((1234.0, "=", 800.0, np.inf), "1200 µM (800 or more)"),
        ((10.0, ">", np.nan, np.nan), "> 10 µM"),
        ((0.041152, "<", np.nan, np.nan), "< 0.0412 µM"),
    ],
)
def test_a_potency_in_words(figures, text):
    assert potency_text(dict(zip(POTENCY_COLUMNS, figures, strict=True), unit="µM"), True) == text
