"""Exporting results, and saving signatures and analyses, from the dock."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from napari_ssmd import export
from napari_ssmd.atomic import OutputExistsError, check_targets, staged
from napari_ssmd.errors import InputError
from napari_ssmd.gui.controllers.workspace import Workspace
from napari_ssmd.gui.layers.cells import PointCells
from napari_ssmd.gui.model.state import fit_request
from napari_ssmd.io.analysis import Analysis
from napari_ssmd.io.images.files import write_tiff
from napari_ssmd.io.writers import Format, write_table
from napari_ssmd.progress import Progress

Writer = Callable[[bool, Progress], None]  # the flag says whether earlier results may be replaced


class Saver:
    def __init__(self, workspace: Workspace, confirm: Callable[[str], bool]) -> None:
        self.workspace, self.state, self.confirm = workspace, workspace.state, confirm

    def _write(self, write: Writer, target: Path, overwrite: bool = False) -> None:
        def refused(error: InputError) -> None:
            if not isinstance(error, OutputExistsError):
                self.workspace.complain(str(error))
            elif self.confirm(f"{target} holds earlier results. Replace them?"):
                self._write(write, target, True)

        self.workspace.start(
            partial(write, overwrite),
            lambda _: self.state.said.emit(f"Saved {target}", False),
            refused,
        )

    @property
    def _inputs(self) -> Sequence[str]:
        return self.state.data.source.record.inputs if self.state.data else ()

    def export_tables(self, folder: Path, format: Format) -> None:
        result, inputs = self.state.result, self._inputs
        assert result is not None

        def write(overwrite: bool, progress: Progress) -> None:
            export.write_results(
                result, folder, format=format, overwrite=overwrite, keep=inputs, progress=progress
            )

        self._write(write, folder)

    def export_images(self, folder: Path) -> None:
        painter = self.workspace.painter
        if not painter.is_painted or all(isinstance(one, PointCells) for one in painter.shown):
            self.workspace.complain(
                "There are no painted cells to export. Open label images or a Labels layer, and "
                "fit."
            )
            return
        scores, shown, plate = painter.scores(), painter.shown, painter.plate

        def write(overwrite: bool, progress: Progress) -> None:
            earlier = [*folder.glob("*_class.tif"), *folder.glob("*_score.tif")]
            inputs = [path for path in plate.images.files if path.parent == folder] if plate else []
            check_targets(earlier, inputs, overwrite)
            images = (image for cells in shown for image in cells.images(scores))
            with staged(folder) as stage:
                for done, (name, pixels) in enumerate(images):
                    progress("Writing images", done / (done + 200))
                    write_tiff(stage / (re.sub(r"[^\w .-]", "_", name) + ".tif"), pixels)

        self._write(write, folder)

    def _save_file(self, path: Path, save: Callable[[], None]) -> None:
        """The file dialog has already asked about replacing."""
        inputs = self._inputs

        def write(overwrite: bool, progress: Progress) -> None:
            check_targets([path], inputs, overwrite=True)
            save()

        self._write(write, path)

    def save_signature(self, path: Path) -> None:
        assert self.state.result is not None
        self._save_file(path, partial(self.state.result.signature.save, path))

    def save_analysis(self, path: Path) -> None:
        inputs, (images, labels, pattern) = self.state.inputs, self.workspace.image_choice

        def save() -> None:
            options, data = fit_request(inputs)[1], inputs.data
            assert data is not None
            tables, platemap = data.origin.tables, data.origin.platemap
            if data.origin.layers:  # their features exist nowhere else, so they go beside the file
                tables, platemap = [path.with_suffix(".table.parquet")], []
                options = options.updated(features=options.features or data.features(options)[0])
                with staged(path.parent) as stage:
                    write_table([data.table], stage / tables[0].name)
            Analysis(
                tables=list(tables),
                platemap=list(platemap),
                reading=data.origin.reading,
                images=images,
                labels=labels,
                image_pattern=pattern,
                picks=inputs.picks,
                options=options,
            ).save(path)

        self._save_file(path, save)
