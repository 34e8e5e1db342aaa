"""Making the table from the images and labels that the dock has."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from napari.layers import Image, Labels

from napari_ssmd import api
from napari_ssmd.arrays import Array
from napari_ssmd.atomic import check_replaceable
from napari_ssmd.errors import listing
from napari_ssmd.gui.controllers.opener import snapshots
from napari_ssmd.gui.controllers.outlines import Outlines
from napari_ssmd.gui.controllers.workspace import Workspace
from napari_ssmd.gui.layers.marks import placement, users_layers
from napari_ssmd.gui.model.loaded_table import Origin
from napari_ssmd.io.images.masks import masks_beside
from napari_ssmd.measuring.finding import with_found_nuclei
from napari_ssmd.measuring.plan import Finder
from napari_ssmd.measuring.plates import plan_images, plan_plates
from napari_ssmd.measuring.run import Measurement
from napari_ssmd.progress import Progress
from napari_ssmd.table.columns import CLASS, LABEL, SCORE

# Layer metadata, since a layer outlives the experiment that measured it.
MEASURED_COLUMNS, MEASURED_AXES = "napari-ssmd columns", "napari-ssmd axes"
_PLAIN_FOLDER = re.compile(r"images?|imgs?|raw|tiff?s?", re.I)


class Measurer:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace

    @property
    def has_masks(self) -> bool:
        return any(plate.labels for plate in self.workspace.images.found)

    def other_label_sets(self) -> list[str]:
        plate = next((one for one in self.workspace.images.found if one.labels), None)
        if plate is None or plate.labels is None:
            return []
        return [name for name in plate.label_sets if name != plate.labels.name]

    def label_layers(self) -> list[Any]:
        return users_layers(self.workspace.viewer, Labels)

    def measurable_layers(self) -> list[Any]:
        """Those whose features, if any, were measured here, so that none of the user's is lost."""
        if not users_layers(self.workspace.viewer, Image):
            return []
        return [
            layer
            for layer in self.label_layers()
            if set(layer.features) <= set(layer.metadata.get(MEASURED_COLUMNS, ()))
        ]

    @property
    def suggested_file(self) -> Path:
        """Where dropping the experiment's folder finds it again."""
        choice = self.workspace.images.choice
        assert choice.images is not None
        folder = choice.images
        is_mixed = choice.labels and choice.labels.is_relative_to(folder)
        if is_mixed:
            return folder / f"{folder.name}.csv"
        # The file's name names the plate, if the images do not.
        named = folder.parent if _PLAIN_FOLDER.fullmatch(folder.name) else folder
        return folder.parent / f"{named.stem}.csv"

    def measure_folders(
        self, path: Path, nuclei: str | None, finder: Finder | None, ring_width: int
    ) -> None:
        workspace, choice = self.workspace, self.workspace.images.choice
        platemap = workspace.opener.origin.platemap or workspace.state.experiment.platemap
        masks = masks_beside(path) if finder else None
        if masks and not self._may_write(masks):
            return

        def work(progress: Progress) -> list[str]:
            assert choice.images is not None
            check_replaceable([path], platemap)
            if finder:
                plan = plan_images(choice.images, choice.pattern, choice.labels)
                plan = with_found_nuclei(plan, finder, progress)
            else:
                plan = plan_plates(
                    choice.images, choice.labels, nuclei, choice.pattern, choice.label_set
                )
            measurement = Measurement(plan, ring_width, progress=progress, masks=masks)
            measurement.save(path)
            return measurement.notes

        def done(notes: list[str]) -> None:
            def show() -> None:
                saved = f"The measurements are saved in {path.name}"
                if masks:
                    saved += f", and the nuclei in {masks.name}"
                    workspace.state.update(images=choice._replace(labels=masks, label_set=None))
                    workspace.images.find()
                workspace.state.said.emit(" ".join([f"{saved}.", *notes]), bool(notes))

            workspace.opener.reload(Origin([path], platemap, notes=notes), {}, then=show)

        workspace.start(work, done)

    def _may_write(self, masks: Path) -> bool:
        images = self.workspace.images.choice.images
        if masks.exists():
            return self.workspace.confirm(f"{masks} exists. Replace the masks in it?")
        if images and masks.resolve().is_relative_to(images.resolve()):
            return self.workspace.confirm(
                f"The masks are saved beside the table, so {masks.name} would be added to your "
                "folder of images. Save there?"
            )
        return True

    def find_in_layers(self, finder: Finder, ring_width: int) -> None:
        """The nuclei become a layer of the user's, which can be corrected and measured again."""
        outlines = Outlines(self.workspace)
        make_plan, place = outlines.planner(), placement(outlines.image_layers()[0])

        def work(progress: Progress) -> Array:
            labels = with_found_nuclei(make_plan(), finder, progress).fields[0].labels
            assert labels is not None
            return labels.read()[0]

        def done(found: Array) -> None:
            outlines.hide()
            layer = self.workspace.viewer.add_labels(found, name="nuclei", **place)
            self.measure_layer(layer, None, None, ring_width)

        self.workspace.start(work, done)

    def measure_layer(self, labels: Any, nuclei: Any, axes: str | None, ring_width: int) -> None:
        """The measurements become the layer's features."""
        images = users_layers(self.workspace.viewer, Image)
        # If none has the labels' shape, measuring refuses them by name.
        fitting = [one for one in images if _shape(one) == _shape(labels)] or images
        notes = []
        if others := [one.name for one in images if one not in fitting]:
            notes.append(f"Left out for having another shape: {listing(others)}.")

        def work(progress: Progress) -> pd.DataFrame:
            return api.measure(
                fitting, labels, nuclei=nuclei, axes=axes, ring_width=ring_width, progress=progress
            )

        def done(table: pd.DataFrame) -> None:
            labels.features = table.rename(columns={LABEL: "index"})  # napari's name for the ids
            labels.metadata[MEASURED_COLUMNS] = [*labels.features, LABEL, "label", SCORE, CLASS]
            labels.metadata[MEASURED_AXES] = axes
            opener, found = self.workspace.opener, [*notes, *table.attrs["notes"]]
            if [layer for layer, _ in opener.origin.layers] == [labels]:
                opener.reload(replace(opener.origin, layers=snapshots([labels]), notes=found))
            else:
                opener.open_layers([labels], found)

        self.workspace.start(work, done)


def _shape(layer: Any) -> tuple[int, ...]:
    """Without the colours of an RGB image."""
    return tuple(layer.data.shape[: layer.ndim])
