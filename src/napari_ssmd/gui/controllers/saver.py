"""Exporting results, and saving signatures and analyses, from the dock."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from napari_ssmd import export
from napari_ssmd.atomic import check_replaceable, staged
from napari_ssmd.errors import InputError
from napari_ssmd.gui.controllers.workspace import Workspace
from napari_ssmd.gui.layers.cells import PointCells
from napari_ssmd.gui.model.state import fit_request
from napari_ssmd.gui.model.wording import complaint
from napari_ssmd.io.analysis import Analysis
from napari_ssmd.io.cherry_picks import write_cherry_picks
from napari_ssmd.io.images.files import write_tiff
from napari_ssmd.io.output_folder import OutputExistsError, held_folder
from napari_ssmd.io.writers import Format, write_table
from napari_ssmd.progress import Progress

# Takes whether earlier results may be replaced, and returns warnings for the user.
Writer = Callable[[bool, Progress], list[str]]
_IMAGES_AT_HALF_WAY = 200  # the progress bar needs a guess; about two for each of 96 wells


class Saver:
    def __init__(self, workspace: Workspace, confirm: Callable[[str], bool]) -> None:
        self.workspace, self.state, self.confirm = workspace, workspace.state, confirm

    def _write(self, write: Writer, target: Path, overwrite: bool = False) -> None:
        def refused(error: InputError) -> None:
            if not isinstance(error, OutputExistsError):
                self.workspace.complain(complaint(error))
            elif self.confirm(
                f"{target} holds earlier results or files of the same names. Replace them? "
                "Files that you added or changed are kept."
            ):
                self._write(write, target, True)

        def done(warnings: list[str]) -> None:
            self.state.said.emit("\n".join([f"Saved {target}", *warnings]), False)

        self.workspace.start(partial(write, overwrite), done, refused)

    @property
    def _inputs(self) -> Sequence[str]:
        return self.state.data.source.record.inputs if self.state.data else ()

    def export_tables(self, folder: Path, format: Format) -> None:
        result, inputs = self.state.result, self._inputs
        assert result is not None

        def write(overwrite: bool, progress: Progress) -> list[str]:
            with held_folder(folder, "results", overwrite) as output:
                return export.write_into(output, result, format, inputs, progress)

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

        def write_images(progress: Progress, stage: Path) -> None:
            images = (image for cells in shown for image in cells.images(scores))
            for done, (name, pixels) in enumerate(images):
                progress("Writing images", done / (done + _IMAGES_AT_HALF_WAY))
                write_tiff(stage / (re.sub(r"[^\w .-]", "_", name) + ".tif"), pixels)

        def write(overwrite: bool, progress: Progress) -> list[str]:
            inputs = [path for path in plate.images.files if path.parent == folder] if plate else []
            with held_folder(folder, "images", overwrite) as output:
                output.check([], inputs)  # the names come only with the pixels
                return output.replace(partial(write_images, progress), inputs)

        self._write(write, folder)

    def _save_file(self, path: Path, save: Callable[[], list[str] | None]) -> None:
        """The file dialog has already asked about replacing."""
        inputs = self._inputs

        def write(overwrite: bool, progress: Progress) -> list[str]:
            check_replaceable([path], inputs)
            return save() or []

        self._write(write, path)

    def save_signature(self, path: Path) -> None:
        assert self.state.result is not None
        self._save_file(path, partial(self.state.result.signature.save, path))

    def export_cherry_picks(self, path: Path) -> None:
        result, decisions = self.state.result, self.state.decisions
        assert result is not None
        self._save_file(path, partial(write_cherry_picks, result, decisions, path))

    def save_analysis(self, path: Path) -> None:
        decisions = self.state.decisions
        inputs, result, applied = self.state.shown_inputs, self.workspace.painter.result, None
        choice, pairs, shown = (
            self.workspace.images.choice,
            self.workspace.images.pairs,
            self.workspace.images.shown,
        )
        if self.state.applied and result is not None:  # with the cutoff as it was dragged
            applied = self.state.applied.model_copy(update={"signature": result.signature})

        def save() -> None:
            options, data = fit_request(inputs)[1], inputs.data
            assert data is not None
            tables, platemap = data.origin.tables, data.origin.platemap
            if data.origin.layers:  # their features exist nowhere else, so they go beside the file
                tables, platemap = [path.with_suffix(".table.parquet")], []
                options = options.updated(features=options.features or data.features(options)[0])
                with staged(tables[0]) as scratch:
                    write_table([data.table], scratch)
            Analysis(
                tables=list(tables),
                platemap=list(platemap),
                reading=data.origin.reading,
                images=choice.images,
                labels=choice.labels,
                image_pattern=choice.pattern,
                label_set=choice.label_set,
                image_plates=pairs,
                shown_plate=shown.name if shown else None,
                applied=applied,
                picks=inputs.picks,
                decisions=decisions,
                options=options,
            ).save(path)

        self._save_file(path, save)
