from functools import partial

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from simulated import CONTROLS, screen

import napari_ssmd as ns
from napari_ssmd.report import fit_figures, screen_figures
from napari_ssmd.report.style import Theme, apply_theme

NAMES = [f"Cytoplasm_RadialDistribution_MeanFrac_{n}_Mito_4of4" for n in range(12)]


@pytest.fixture(scope="module")
def result():
    table = screen(2, controls=6, samples=16, features=len(NAMES))
    table = table.rename(columns={f"f{n}": name for n, name in enumerate(NAMES)})
    compounds = {f"c{n}": f"BRD-K5069159{n // 2}-001-02-2" for n in range(16)}
    table = table.replace(compounds).assign(dose=1 + table.index % 2)
    return ns.fit(table, **CONTROLS, dose="dose", permutations=0)


def drawn(draw, result):
    figure = Figure((4, 3), dpi=100, layout="constrained")
    draw(figure, result)
    apply_theme(figure, Theme())
    FigureCanvasAgg(figure).draw()
    return figure


def feature_map(figure, result, plates):
    values = screen_figures.well_values(result, NAMES[0])
    screen_figures.heat_maps(figure, result, values, NAMES[0], plates)


@pytest.mark.parametrize(
    "draw",
    [
        fit_figures.weights,
        screen_figures.plate_intervals,
        screen_figures.flashlight,
        screen_figures.likeness,
        partial(feature_map, plates=["P1"]),
        partial(feature_map, plates=["P1", "P2"]),
    ],
)
def test_nothing_leaves_a_figure_of_400_pixels(result, draw):
    left, bottom, right, top = drawn(draw, result).get_tightbbox().extents
    assert min(left, bottom, 4 - right, 3 - top) >= 0


def test_feature_names_are_whole_and_apart(result):
    labels = drawn(fit_figures.weights, result).axes[0].get_yticklabels()
    assert len(labels) >= 5
    assert {label.get_text().replace("\n", "") for label in labels} <= set(NAMES)
    boxes = [label.get_window_extent() for label in labels]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
