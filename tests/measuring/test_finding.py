import json

import numpy as np
import pandas as pd
import pytest
import tifffile
from scipy import ndimage

import napari_ssmd as ns
from napari_ssmd.io.images.folders import find_images
from napari_ssmd.measuring.finding import likely_channel
from napari_ssmd.measuring.plates import plan_images

CENTRES = [(25, 25), (25, 80), (70, 30), (70, 47), (100, 100), (60, 105)]  # two of them touch


def discs(radius=10, zoom=1):
    y, x = np.indices((128 * zoom, 128 * zoom)) / zoom
    return np.any([np.hypot(y - top, x - left) < radius for top, left in CENTRES], axis=0)


def photographed(scene, seed=0):
    return np.random.default_rng(seed).poisson(100 + 400 * scene).astype(np.uint16)


def write(folder, images):
    for name, image in images.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        tifffile.imwrite(folder / name, image, photometric="minisblack")
    return folder


@pytest.mark.parametrize("zoom", [1, 4])
@pytest.mark.parametrize("gain", [1, 1e-4])
def test_nuclei_are_found_and_parted_at_any_size_on_a_slope(zoom, gain):
    scene = discs(zoom=zoom)
    labels = ns.find_nuclei(gain * photographed(scene + np.linspace(0, 1, len(scene))))
    found = [labels[y * zoom, x * zoom] for y, x in CENTRES]
    assert sorted(found) == list(range(1, labels.max() + 1))
    assert np.mean((labels > 0) != scene) < 0.03


@pytest.mark.parametrize("diameter", [None, 20])
@pytest.mark.parametrize("kind", ["flat", "missing", "noise", "vignette", "hot pixels", "dark"])
def test_an_empty_field_has_no_nuclei(kind, diameter):
    rng, (y, x) = np.random.default_rng(0), np.indices((300, 400))
    image = {
        "flat": np.full(y.shape, 7),
        "missing": np.full(y.shape, np.nan),
        "noise": rng.normal(100, 5, y.shape),
        "vignette": rng.poisson(100 + 5000 * np.exp(-((np.hypot(y - 150, x - 200) / 250) ** 2))),
        "hot pixels": rng.poisson(100, y.shape) + 60_000 * (rng.random(y.shape) < 1e-4),
        "dark": rng.poisson(0.05, y.shape),
    }[kind]
    assert not ns.find_nuclei(image, diameter).any()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ns.find_nuclei(np.zeros((3, 9, 9))), "one plane"),
        (lambda: ns.find_nuclei(discs(), -5), "diameter is -5"),
        (lambda: ns.measure({"DNA": discs()}, find_nuclei="GFP"), "Choose one of DNA"),
        (lambda: ns.measure({"DNA": np.ones((50, 50))}, find_nuclei="DNA"), "No nuclei stand out"),
        (lambda: ns.measure({"DNA": discs()}, discs(), find_nuclei="DNA"), "either masks or"),
        (lambda: ns.measure({"DNA": discs()}, discs(), diameter=9), "for finding nuclei"),
    ],
)
def test_refusals_name_their_cause(call, cause):
    with pytest.raises(ns.InputError, match=cause):
        call()


def test_bright_debris_does_not_hide_the_nuclei():
    scene = discs() * 1.0
    scene[100:116, 20:36] = 25
    labels = ns.find_nuclei(photographed(scene))
    assert len({labels[centre] for centre in CENTRES} - {0}) == len(CENTRES)


def test_a_sheet_of_touching_nuclei_is_parted():
    y, x = np.indices((200, 200)) % 20
    assert ns.find_nuclei(photographed(np.hypot(y - 9.5, x - 9.5) < 10.2)).max() in range(98, 103)


def test_the_masks_of_stacks_can_be_measured_again(tmp_path):
    images = write(tmp_path / "images", {"B02_w1.tif": photographed(np.stack([discs()] * 2))})
    found = ns.measure(images, find_nuclei="ch1", diameter=20, masks=tmp_path / "masks")
    assert ns.measure(images, tmp_path / "masks").equals(found)
    settings = json.loads((tmp_path / "masks" / "finder.json").read_text())
    assert settings == {"channel": "ch1", "diameter": 20, "threshold": 1, "ring_width": 3}
    with pytest.raises(ns.InputError, match="overwrite=True"):
        ns.measure(images, find_nuclei="ch1", masks=tmp_path / "masks")


def test_a_treatment_does_not_change_its_own_ruler(tmp_path):
    radii = {"B02": 10, "B03": 10, "B04": 2.5}
    write(tmp_path, {f"{well}_w1.tif": photographed(discs(r)) for well, r in radii.items()})
    table = ns.measure(tmp_path, find_nuclei="ch1")
    assert table.attrs["diameter"] == pytest.approx(21, abs=2)
    assert "No objects in 1 field: B04." in table.attrs["notes"]
    assert ns.find_nuclei(photographed(discs(2.5))).max() == len(CENTRES)


def test_stacks_are_projected_and_say_so():
    stack = np.stack([photographed(0 * discs()), photographed(discs())])
    table = ns.measure({"DNA": stack}, find_nuclei="dna", axes="zyx")
    assert table.equals(ns.measure({"DNA": stack.max(axis=0)}, find_nuclei="DNA"))
    assert "maximum projections" in table.attrs["notes"][0]


def test_the_channel_that_looks_like_nuclei_is_the_likely_one(tmp_path):
    cytoplasm = ndimage.gaussian_filter(1.0 * (discs(25) & ~discs()), 2)
    write(tmp_path, {"B02_w1.tif": photographed(cytoplasm), "B02_w2.tif": photographed(discs())})
    assert likely_channel(plan_images(tmp_path)) == "ch2"


def test_saved_masks_give_the_same_table_and_are_never_lost(command, tmp_path):
    names = [f"plate{p}/B02_s{s}_t{t}_w1.tif" for p in (1, 2) for s in (1, 2) for t in (1, 2)]
    images = {name: photographed(np.roll(discs(), at, 0), at) for at, name in enumerate(names)}
    folder, out = write(tmp_path / "images", images), tmp_path / "cells.parquet"
    arguments = ["measure", folder, "--find-nuclei", "ch1", "--out", out]
    assert "cells_masks" in command(*arguments).out
    pd.testing.assert_frame_equal(
        ns.measure(folder, tmp_path / "cells_masks"), pd.read_parquet(out), check_dtype=False
    )
    assert command(*arguments, "--overwrite").status == 0
    out.unlink()
    assert "cells_masks exists" in command(*arguments).err
    (tmp_path / "cells_masks" / "mine.txt").touch()
    assert "holds other files" in command(*arguments, "--overwrite").err
    assert "not saved among" in command(*arguments[:-1], folder / "cells.csv").err
    assert not list(folder.glob("*masks"))
    inside = [*arguments[:-1], tmp_path / "new" / "cells.csv", "--masks", tmp_path / "new"]
    assert "lies in the folder of masks" in command(*inside).err


def test_cancelling_leaves_no_masks(tmp_path):
    def progress(stage, share):
        if share == 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ns.measure({"a": discs()}, find_nuclei="a", masks=tmp_path / "masks", progress=progress)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("odd", ["B02", "B03"])
def test_a_mask_of_the_wrong_size_skips_its_field(tmp_path, odd):
    wells, labels = ["B02", "B03", "B04"], ndimage.label(discs())[0]
    write(tmp_path / "images", {f"{well}.tif": photographed(discs()) for well in wells})
    write(tmp_path / "masks", {f"{w}.tif": labels[:64] if w == odd else labels for w in wells})
    table = ns.measure(tmp_path / "images", tmp_path / "masks")
    assert set(table["Metadata_Well"]) == set(wells) - {odd}
    assert table.attrs["notes"][0].startswith(f"{odd} is skipped")
    assert find_images(tmp_path / "images", tmp_path / "masks")[0].labels.shape == labels.shape


def test_blurred_and_saturated_wells_are_named_and_a_phenotype_is_not(tmp_path):
    """The positive control dissolves the spots of one channel, which leaves it far smoother."""
    images, rng = {}, np.random.default_rng(0)
    for column in range(1, 13):
        spots = discs() * (rng.random((128, 128)) < 0.05) * 10.0
        scenes = [discs() * 1.0, ndimage.gaussian_filter(spots, 5 if column > 8 else 1)]
        if column == 5:
            scenes = [ndimage.gaussian_filter(scene, 5) for scene in scenes]
        for channel, scene in enumerate(scenes, 1):
            image = photographed(scene, 2 * column + channel)
            images[f"B{column:02d}_w{channel}.tif"] = image.clip(0, 480) if column == 6 else image
    table = ns.measure(write(tmp_path, images), find_nuclei="ch1")
    column = table["Metadata_Well"].str[1:].astype(int)
    table["kind"] = np.select([column < 5, column > 8], ["neg", "pos"], "sample")
    result = ns.fit(table, "kind", "pos", "neg", permutations=0)
    assert result.wells["image_fault"].tolist() == [""] * 4 + ["blurred", "saturated"] + [""] * 6
    assert result.hits["image_fault"].tolist() == ["blurred", "saturated", "", ""]
    assert "B05 (blurred), B06 (saturated)" in " ".join(result.warnings + result.notes)
    assert not [name for name in [*result.signature.features, *result.hits] if "Focus" in name]
