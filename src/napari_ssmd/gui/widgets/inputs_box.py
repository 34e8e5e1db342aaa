"""What do I have: a table, a plate map, images and labels."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from qtpy.QtWidgets import QMenu, QPushButton

from napari_ssmd.errors import listing
from napari_ssmd.gui.controllers.workspace import Workspace
from napari_ssmd.gui.model.wording import in_the_window
from napari_ssmd.gui.widgets.common import Choice, Dialogs, Panel, as_tip, button, row, text_label
from napari_ssmd.io.demo import sample_analysis
from napari_ssmd.io.images.plate import PlateImages
from napari_ssmd.notices import warnings_of

MOST_WARNINGS = 2  # the rest come with the result


class InputsBox(Panel):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        opener, files, folder = workspace.opener, Dialogs.files, Dialogs.directory
        self.open = QPushButton("Open")
        self.open.setMenu(self._menu())
        self.table = button("", partial(files, self, "Open tables", opener.open_tables))
        self.platemap = button("", partial(files, self, "Open plate maps", opener.open_platemap))
        title = "Folder of images, or an OME-Zarr plate"
        self.images = button("", partial(folder, self, title, self._choose_images))
        self.labels = button("", partial(folder, self, "Folder of labels", self._choose_labels))
        self.summary, self.mismatch = text_label(), text_label()
        self.sample = button("Try the simulated plate", self._open_sample)
        self.image_plate, self.plate = Choice(self._show_plate), Choice(self._pair)
        self._image_plate_row = row("images of", self.image_plate)
        self._plate_row = row("the images are of plate", self.plate)
        self.column.setContentsMargins(0, 0, 0, 0)
        self.add(self.open, self.table, self.platemap, self.images, self.labels)
        for widget in (self.summary, self.sample, self._image_plate_row, self._plate_row):
            self.column.addWidget(widget)
        self.column.addWidget(self.mismatch)
        self.mismatch.hide()
        self.follow(self._show, self.state.data_changed, workspace.images.changed)
        self.follow(self._show_mismatch, workspace.painter.checked)
        self._show()

    def _menu(self) -> QMenu:
        menu, opener = QMenu(self.open), self.workspace.opener

        def add(title: str, dialog: Callable[..., None], action: Callable[..., None]) -> object:
            entry = menu.addAction(f"{title}…")
            entry.triggered.connect(lambda: dialog(self, title, action))
            return entry

        add(
            "A folder with an experiment", Dialogs.directory, lambda one: opener.open_dropped([one])
        )
        add("A saved analysis", Dialogs.open, opener.open_analysis)
        menu.addAction("The simulated plate").triggered.connect(self._open_sample)
        menu.addSeparator()
        add("Apply a saved signature", Dialogs.open, self.workspace.apply_signature)
        last = menu.actions()[-1]
        menu.aboutToShow.connect(lambda: last.setEnabled(self.state.data is not None))
        return menu

    def _open_sample(self, *_: object) -> None:
        self.workspace.opener.open_analysis(sample_analysis())

    def _choose_images(self, folder: Path) -> None:
        """Labels belong to the images that they were chosen with."""
        choice = self.workspace.images.choice
        labels = None if choice.images else choice.labels
        self.workspace.images.choose(choice._replace(images=folder, labels=labels, label_set=None))

    def _choose_labels(self, folder: Path) -> None:
        images = self.workspace.images
        images.choose(images.choice._replace(labels=folder, label_set=None))

    def _show(self) -> None:
        data, origin, images = self.state.data, self.workspace.opener.origin, self.workspace.images
        tables = [path.name for path in origin.tables] or [one.name for one, _ in origin.layers]
        maps = [path.name for path in origin.platemap or self.state.experiment.platemap]
        folders = [
            [one.name] if one else [] for one in (images.choice.images, images.choice.labels)
        ]
        for chip, title, names, tip in (
            (self.table, "Table", tables, "One or more files, with a row per cell or per well"),
            (self.platemap, "Map", maps, "Which well holds what, as a list or a grid"),
            (self.images, "Images", folders[0], "A folder of images, or an OME-Zarr plate"),
            (self.labels, "Labels", folders[1], "A folder of masks"),
        ):
            chip.setText(f"✓ {title}" if names else f"{title}…")
            chip.setToolTip(as_tip(listing(names) or tip))
        self.sample.setVisible(data is None and not folders[0])
        if data is not None:
            warnings = warnings_of(data.source.record.warnings, in_the_window)[:MOST_WARNINGS]
            self.summary.setText("\n".join([f"{listing(tables, 1)}: {data.describe()}", *warnings]))
        elif images.found:
            self.summary.setText(self._images.describe())
        else:
            self.summary.setText(
                "Drop a folder here, or open one. It may hold tables with a row per cell or per "
                "well, a plate map, images and their masks."
            )
        self._show_plates()

    @property
    def _images(self) -> PlateImages:
        return self.workspace.images.shown or self.workspace.images.found[0]

    def _show_plate(self, at: int) -> None:
        self.workspace.images.show(self.workspace.images.found[at])

    def _pair(self, plate: str | None) -> None:
        self.workspace.images.pair(self._images, plate)

    def _show_plates(self) -> None:
        """The pairing is asked for only where the names leave it open."""
        images, plates = self.workspace.images, self.state.data.plates if self.state.data else []
        found = images.found
        shown = next((at for at, one in enumerate(found) if one is images.shown), None)
        self.image_plate.offer(range(len(found)), shown, [one.name for one in found])
        self._image_plate_row.setVisible(len(found) > 1)
        paired = images.plate_of(self._images) if found else None
        is_named = (
            paired is not None and self._images.name not in self.state.experiment.image_plates
        )
        is_open = paired is None or (len(plates) > 1 and not is_named)
        self._plate_row.setVisible(bool(found and plates) and is_open)
        self.plate.offer([None, *plates], None, ["(choose)", *plates])
        self.plate.setCurrentIndex(self.plate.values.index(paired))

    def _show_mismatch(self, text: str) -> None:
        if text or self.mismatch.text():
            self.state.said.emit(text, bool(text))
        self.mismatch.setText(text)
        self.mismatch.setVisible(bool(text))
