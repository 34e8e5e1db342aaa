"""Exporting results, and saving signatures and analyses, from the dock."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from napari_ssmd import export
from napari_ssmd.arrays import Array
from napari_ssmd.atomic import check_replaceable, staged
from napari_ssmd.errors import InputError
from napari_ssmd.gui.controllers.inspection import pictures_from_layers
from napari_ssmd.gui.controllers.workspace import Workspace
from napari_ssmd.gui.layers.cells import PointCells
from napari_ssmd.gui.model.wording import complaint
from napari_ssmd.io.analysis import Analysis
from napari_ssmd.io.cherry_picks import write_cherry_picks
from napari_ssmd.io.images.files import write_tiff
from napari_ssmd.io.images.pictures import well_pictures
from napari_ssmd.io.output_folder import OutputExistsError, held_folder
from napari_ssmd.io.writers import Format, write_table
from napari_ssmd.notices import harm
from napari_ssmd.progress import Progress
from napari_ssmd.screen.result import Result

# Takes whether earlier results may be replaced, and returns warnings for the user.
Writer = Callable[[bool, Progress], list[str]]
_IMAGES_AT_HALF_WAY = 200  # the progress bar needs a guess; about two for each of 96 wells
_IS_STALE = "The result is out of date: its table, labels or choices have changed since the fit."
_STALE_MARK = harm("out of date", f"{_IS_STALE} Fit again.")


class Saver:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace, self.state = workspace, workspace.state

    def _write(
        self,
        write: Writer,
        target: Path,
        overwrite: bool = False,
        then: Callable[[], None] = lambda: None,
    ) -> None:
        def refused(error: InputError) -> None:
            if not isinstance(error, OutputExistsError):
                self.workspace.complain(complaint(error))
            elif self.workspace.confirm(
                f"{target} holds earlier results or files of the same names. Replace them? "
                "Files that you added or changed are kept."
            ):
                self._write(write, target, True)

        def done(warnings: list[str]) -> None:
            then()
            self.state.said.emit("\n".join([f"Saved {target}", *warnings]), bool(warnings))

        self.workspace.start(partial(write, overwrite), done, refused)

    @property
    def _inputs(self) -> Sequence[str]:
        return self.state.data.source.record.inputs if self.state.data else ()

    def export_tables(self, folder: Path, format: Format) -> None:
        result, inputs = self.state.result, self._inputs
        assert result is not None
        if self.state.experiment.is_stale:
            if not self.workspace.confirm(f"{_IS_STALE} Export it with a warning that says so?"):
                return
            result = replace(result, own_notices=[*result.own_notices, _STALE_MARK])
        result = replace(result, picture_wells=self._pictures())

        def write(overwrite: bool, progress: Progress) -> list[str]:
            with held_folder(folder, "results", overwrite) as output:
                return export.write_into(output, result, format, inputs, progress)

        self._write(write, folder)

    def _pictures(self) -> Callable[[Result, list[int]], dict[int, Array]] | None:
        painter, found = self.workspace.painter, self.workspace.images.found
        if found:
            return partial(well_pictures, found, self.state.experiment.image_plates)
        if painter.result and painter.shown and (layers := painter.image_layers()):
            return partial(pictures_from_layers, painter.shown, layers)
        return None

    def _is_current(self) -> bool:
        """For files that have no place for a warning."""
        if self.state.experiment.is_stale:
            self.workspace.complain(f"{_IS_STALE} Fit again first.")
        return not self.state.experiment.is_stale

    def export_images(self, folder: Path) -> None:
        painter = self.workspace.painter
        if not self._is_current():
            return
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

    def _save_file(
        self,
        path: Path,
        save: Callable[[], list[str] | None],
        then: Callable[[], None] = lambda: None,
    ) -> None:
        """The file dialog has already asked about replacing."""
        inputs = self._inputs

        def write(overwrite: bool, progress: Progress) -> list[str]:
            check_replaceable([path], inputs)
            return save() or []

        self._write(write, path, then=then)

    def save_signature(self, path: Path) -> None:
        if self.state.result is not None and self._is_current():
            self._save_file(path, partial(self.state.result.signature.save, path))

    def export_cherry_picks(self, path: Path) -> None:
        if self.state.result is not None and self._is_current():
            self._save_file(path, partial(write_cherry_picks, self.state.result, path))

    def save_analysis(self, path: Path) -> None:
        experiment, shown = self.state.experiment, self.workspace.images.shown
        inputs, choice, result = (
            experiment.shown_inputs,
            experiment.images,
            self.workspace.painter.result,
        )
        applied = experiment.outcome.applied if experiment.outcome and result else None
        if applied and result:  # with the cutoff as it was dragged
            applied = applied.model_copy(update={"signature": result.signature})

        def save() -> None:
            options, data = inputs.request()[1], inputs.data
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
                image_plates=dict(experiment.image_plates),
                shown_plate=shown.name if shown else None,
                applied=applied,
                picks=inputs.picks,
                decisions=experiment.decisions,
                options=options,
            ).save(path)

        self._save_file(path, save, lambda: self.state.update(saved_work=experiment.work))
