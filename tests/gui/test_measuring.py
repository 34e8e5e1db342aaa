import shutil

import numpy as np
import pytest
from simulated import plate

import napari_ssmd as ns
from napari_ssmd.table.columns import LABEL


def test_a_folder_of_images_and_masks_goes_to_painted_cells(ui, sample, tmp_path):
    folder, source = tmp_path / "experiment", sample.images.parent
    shutil.copytree(source, folder, ignore=shutil.ignore_patterns("cells.csv", "*.json", "*.md"))
    box = ui.tab("Set up").measure
    assert not box.isVisible()
    (folder / "labels" / min(path.name for path in (folder / "labels").iterdir())).unlink()
    ui.drop(folder)
    ui.browse(box.start, folder / "platemap.csv")
    assert "never replaced" in ui.message
    ui.browse(box.start, folder / "cells.csv")
    assert "saved in cells.csv" in ui.message
    ui.state.change(group="treatment", positive=["activator"], negative=["DMSO"])
    result = ui.fit()
    assert "A01 (no mask)" in " ".join(result.warnings)
    assert box.measurer.suggested_file == folder / "experiment.csv"
    (cells,) = ui.workspace.painter.cells
    assert len(cells.rows) == len(result.scores)
    centre = cells.locate(np.array([5])).centres[0]
    assert ui.pixel("score", centre) == pytest.approx(result.scores["ssmd_score"][5], rel=1e-3)


@pytest.mark.parametrize(("first_axis", "areas"), [("time", [16, 9] * 2), ("depth (z)", [32, 18])])
def test_layers_are_measured_into_their_features(ui, first_axis, areas):
    labels = np.zeros((2, 20, 20), np.uint8)
    labels[:, 2:6, 2:6], labels[:, 10:13, 10:13] = 4, 9
    ui.viewer.add_image(np.random.default_rng(0).random(labels.shape), name="GFP")
    layer = ui.viewer.add_labels(labels)
    box = ui.tab("Set up").measure
    ui.choose(box.axes, first_axis)
    ui.click(box.start)
    assert layer.features["area"].tolist() == areas
    assert set(ui.state.data.table[LABEL]) == {4, 9}
    features = ui.state.data.features(ui.state.options)[0]
    assert "GFP_mean" in features
    assert "index" not in features
    assert ui.workspace.painter.cells[0].row_at(np.array([0, 11, 11])) == 1

    layer.data = np.where(labels == 4, 0, labels)
    box = ui.unfold("Measure images")
    ui.click(box.start)
    assert set(ui.state.data.table[LABEL]) == {9}
    assert set(layer.features["area"]) == {areas[1]}
    layer.features = layer.features.assign(remark="mine")
    ui.settle()
    assert not box.isVisible()


def test_another_experiments_map_is_not_put_on_the_open_table(ui, sample, tmp_path):
    folder = tmp_path / "second"
    for name in ("images", "labels"):
        (folder / name).mkdir(parents=True)
        for file in (sample.images.parent / name).glob("A0[1-6]*"):
            shutil.copy(file, folder / name)
    kinds = ["up"] * 3 + ["vehicle"] * 3
    rows = [f"A0{at},{kind}" for at, kind in enumerate(kinds, 1)]
    (folder / "platemap.csv").write_text("\n".join(["well,treatment", *rows]))
    ui.workspace.opener.open_analysis(sample)
    ui.settle()
    ui.fit()
    ui.drop(folder)
    assert (ui.state.data, ui.state.result) == (None, None)
    assert ui.verdict == "Press Measure, or open a table."
    assert not [layer for layer in ui.viewer.layers if "score" in layer.name]
    for title in ("Plates", "Hits", "Cells", "Set up"):
        ui.tab(title)

    ui.browse(ui.tab("Set up").measure.start, folder / "cells.csv")
    assert (ui.state.options.positive, ui.state.options.negative) == ([], ["vehicle"])


def raw_plate(sample, folder):
    (folder / "images").mkdir(parents=True)
    for file in sample.images.glob("[A-D]*"):
        shutil.copy(file, folder / "images")
    shutil.copy(sample.platemap[0], folder)
    return folder


def test_raw_images_go_to_painted_nuclei_that_reopen(ui, sample, tmp_path):
    folder = raw_plate(sample, tmp_path / "raw plate")
    ui.drop(folder)
    box = ui.tab("Set up").measure
    assert box.cells.currentText() == "nuclei found in DNA"
    ui.click(box.preview)
    outlines = ui.viewer.layers["nuclei found"]
    assert box.found.text().startswith(f"{outlines.data.max()} nuclei in this field")
    box.threshold.setValue(5)
    ui.settle()
    assert (
        ui.viewer.layers["nuclei found"].data.astype(bool).sum() < outlines.data.astype(bool).sum()
    )
    box.threshold.setValue(1)
    box.ring_width.setValue(2)

    ui.says_yes = False
    ui.browse(box.start, folder / "images" / "cells.csv")
    assert "your folder of images" in ui.questions.pop()
    assert not list(folder.glob("images/cells*"))
    ui.browse(box.start, folder / "cells.csv")
    assert "nuclei found" not in ui.viewer.layers
    expected = ns.measure(folder / "images", find_nuclei="DNA", ring_width=2)
    assert np.allclose(ui.state.data.table["DNA_ring_mean"], expected["DNA_ring_mean"])

    ui.state.change(group="treatment", positive=["activator"], negative=["DMSO"])
    score = ui.fit().scores["ssmd_score"][5]
    ui.menu("Save the analysis", tmp_path / "a.json")
    ui.open_menu("A saved analysis", tmp_path / "a.json")
    ui.fit()
    centre = ui.workspace.painter.cells[0].locate(np.array([5])).centres[0]
    assert ui.pixel("score", centre) == pytest.approx(score, rel=1e-3)


def test_nuclei_are_found_in_a_layer(ui):
    y, x = np.indices((64, 128))
    ui.viewer.add_image(100.0 * (np.hypot(y - 32, x % 64 - 32) < 10), name="stain", scale=(2, 2))
    ui.click(ui.tab("Set up").measure.start)
    assert ui.state.data.table["centroid-1"].tolist() == [32, 96]
    assert list(ui.viewer.layers["nuclei"].scale) == [2, 2]


def test_a_folder_of_tables_does_not_inherit_waiting_images(ui, sample, tmp_path):
    ui.drop(raw_plate(sample, tmp_path / "raw"))
    (tmp_path / "other").mkdir()
    plate().to_csv(tmp_path / "other" / "t.csv", index=False)
    ui.drop(tmp_path / "other")
    assert (ui.state.experiment.images.images, ui.opener.origin.platemap) == (None, [])
