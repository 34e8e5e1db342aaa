"""Making the table from the images and labels that the dock has."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from napari.layers import Image, Labels

from napari_ssmd import api
from napari_ssmd.atomic import check_replaceable
from napari_ssmd.errors import listing
from napari_ssmd.gui.controllers.opener import snapshots
from napari_ssmd.gui.controllers.workspace import Workspace
from napari_ssmd.gui.layers.marks import users_layers
from napari_ssmd.gui.model.loaded_table import Origin
from napari_ssmd.measuring.plates import plan_plates
from napari_ssmd.measuring.run import Measurement
from napari_ssmd.progress import Progress
from napari_ssmd.table.columns import CLASS, LABEL, SCORE

# Layer metadata, since a layer outlives the experiment that measured it.
MEASURED_COLUMNS, MEASURED_AXES = "napari-ssmd columns", "napari-ssmd axes"


class Measurer:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace

    @property
    def has_folders(self) -> bool:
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
        is_mixed = choice.labels and choice.labels.is_relative_to(choice.images)
        folder = choice.images if is_mixed else choice.images.parent
        return folder / f"{folder.name}.csv"  # which names the plate, if the images do not

    def measure_folders(self, path: Path, nuclei: str | None) -> None:
        workspace = self.workspace
        choice = workspace.images.choice
        platemap = workspace.opener.origin.platemap or workspace.state.experiment.platemap

        def work(progress: Progress) -> list[str]:
            assert choice.images is not None
            check_replaceable([path], platemap)
            plan = plan_plates(
                choice.images, choice.labels, nuclei, choice.pattern, choice.label_set
            )
            measurement = Measurement(plan, progress=progress)
            measurement.save(path)
            return measurement.notes

        def done(notes: list[str]) -> None:
            def show() -> None:
                outcome = " ".join([f"The measurements are saved in {path.name}.", *notes])
                workspace.state.said.emit(outcome, bool(notes))

            workspace.opener.reload(Origin([path], platemap, notes=notes), {}, then=show)

        workspace.start(work, done)

    def measure_layer(self, labels: Any, nuclei: Any, axes: str | None) -> None:
        """The measurements become the layer's features."""
        images = users_layers(self.workspace.viewer, Image)
        # If none has the labels' shape, measuring refuses them by name.
        fitting = [one for one in images if _shape(one) == _shape(labels)] or images
        notes = []
        if others := [one.name for one in images if one not in fitting]:
            notes.append(f"Left out for having another shape: {listing(others)}.")

        def work(progress: Progress) -> pd.DataFrame:
            return api.measure(fitting, labels, nuclei=nuclei, axes=axes, progress=progress)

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
