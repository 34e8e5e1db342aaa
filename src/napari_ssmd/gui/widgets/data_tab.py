"""Where the table and the images come from."""

from dataclasses import replace
from functools import partial
from typing import Any, get_args

from napari.layers import Labels
from qtpy.QtCore import QSize
from qtpy.QtWidgets import QFormLayout, QLineEdit, QWidget
from superqt import QCollapsible

from napari_ssmd.errors import InputError, listing
from napari_ssmd.gui.controllers.workspace import Workspace
from napari_ssmd.gui.layers.marks import MARK
from napari_ssmd.gui.model.loaded_table import Origin
from napari_ssmd.gui.model.wording import complaint, in_the_window
from napari_ssmd.gui.widgets.common import Choice, Dialogs, Panel, button, row, text_label
from napari_ssmd.gui.widgets.measure_box import MeasureBox
from napari_ssmd.io.images.plate import PlateImages
from napari_ssmd.io.read_options import ReadOptions
from napari_ssmd.table.columns import ColumnRole
from napari_ssmd.table.values import EMPTY, natural_key, text_codes

NONE = "(none)"
MOST_FILTER_VALUES = 500


def _section(title: str, rows: dict[str, QWidget]) -> QCollapsible:
    section, holder = QCollapsible(f"▸ {title}"), QWidget()
    # The built-in arrows are black, which a dark theme hides.
    section.toggleButton().setIconSize(QSize(0, 0))
    section.toggled.connect(lambda is_open: section.setText(f"{'▾' if is_open else '▸'} {title}"))
    form = QFormLayout(holder)
    form.setContentsMargins(0, 0, 0, 0)
    form.setSpacing(3)
    for label, widget in rows.items():
        form.addRow(label, widget)
    section.layout().setContentsMargins(0, 0, 0, 0)
    section.addWidget(holder)
    return section


class DataTab(Panel):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.open_table = button(
            "Table…",
            partial(Dialogs.files, self, "Open tables", workspace.open_tables),
            "One or more files. You can also drop them on the dock.",
        )
        self.open_folder = button(
            "Folder…",
            partial(
                Dialogs.directory,
                self,
                "Open a folder",
                lambda path: workspace.open_dropped([path]),
            ),
            "Finds the tables, plate map, images and labels in it",
        )
        self.open_platemap = button(
            "Plate map…",
            partial(Dialogs.files, self, "Open plate maps", workspace.open_platemap),
            "Which well holds what, as a list or a grid",
        )
        self.layer = Choice(lambda layers: workspace.open_layers(layers) if layers else None)
        self.summary = text_label()
        self.add(self.open_table, self.open_folder, self.open_platemap)
        self.add("or a layer's features", self.layer)
        self.add(self.summary)
        self.measure = MeasureBox(workspace)
        self.column.addWidget(self.measure)
        self.measure.refresh()

        self.roles = {role: Choice(partial(self._set_role, role)) for role in get_args(ColumnRole)}
        self.filter_column, self.filter_value = (
            Choice(self._set_filter_column),
            Choice(self._set_filter_value),
        )
        self.columns = _section(
            "Columns and row filter",
            {**self.roles, "only rows with": row(self.filter_column, self.filter_value)},
        )
        self.reading = {
            name: QLineEdit(placeholderText="detect") for name in ReadOptions.model_fields
        }
        for name, edit in self.reading.items():
            edit.setToolTip(ReadOptions.model_fields[name].description)
            edit.editingFinished.connect(self._set_reading)
        self.add(self.columns)
        self.add(
            _section(
                "If a file is misread",
                {name.replace("_", " "): edit for name, edit in self.reading.items()},
            )
        )

        self.choose_images = button(
            "Images…",
            partial(
                Dialogs.directory,
                self,
                "Folder of images, or an OME-Zarr plate",
                partial(self._choose, "images"),
            ),
        )
        self.choose_labels = button(
            "Labels…",
            partial(
                Dialogs.directory, self, "Folder of label images", partial(self._choose, "labels")
            ),
        )
        self.pattern = QLineEdit(placeholderText="name pattern, if wells are not recognised")
        self.pattern.setToolTip(
            r"A regular expression such as (?P&lt;well&gt;[A-P]\d+)_(?P&lt;site&gt;\d+)<br>"
            "with the groups well, site, channel, z, time and plate"
        )
        self.pattern.editingFinished.connect(
            lambda: self._choose("pattern", self.pattern.text() or None)
        )
        self.image_plate, self.plate = Choice(self._show_plate), Choice(self._pair)
        self.label_set = Choice(partial(self._choose, "label_set"))
        self.paint_on = Choice(self._paint_on)
        self.image_plate_row = row("images of", self.image_plate)
        self.plate_row = row("they belong to plate", self.plate)
        self.label_set_row = row("label images", self.label_set)
        self.paint_row = row("or paint on the layer", self.paint_on)
        self.matches, self.mismatch = text_label(), text_label()
        self.column.addSpacing(8)
        self.add(self.choose_images, self.choose_labels)
        for widget in (
            self.pattern,
            self.image_plate_row,
            self.plate_row,
            self.label_set_row,
            self.paint_row,
            self.matches,
            self.mismatch,
        ):
            self.column.addWidget(widget)
        self.column.addStretch()

        events = workspace.viewer.layers.events
        self.follow(
            self._show_layers,
            events.inserted,
            events.removed,
            events.renamed,
            self.state.data_changed,
        )
        self.follow(self._show_layers, workspace.painter.cells_changed)
        self.follow(self._show_data, self.state.data_changed)
        self.follow(self._show_images, workspace.images.changed, self.state.data_changed)
        self.follow(self._show_mismatch, workspace.painter.checked)
        self._show_data()
        self._show_images()

    def showEvent(self, event: Any) -> None:
        self._show_layers()  # another plugin may have measured a layer meanwhile
        self.measure.refresh()
        super().showEvent(event)

    def _show_layers(self, event: object = None) -> None:
        layers = self.workspace.feature_layers()
        choices = [[], *([layer] for layer in layers)]
        if len(layers) > 1:
            choices.append(layers)
        texts = [NONE, *(layer.name for layer in layers), "all of these"][: len(choices)]
        self.layer.offer(choices, [layer for layer, _ in self.workspace.origin.layers], texts)
        labels = [
            one
            for one in self.workspace.viewer.layers
            if isinstance(one, Labels) and MARK not in one.metadata
        ]
        self.paint_on.offer(
            [None, *labels],
            self.workspace.painter.chosen_layer,
            [NONE, *(one.name for one in labels)],
        )
        self.paint_row.setVisible(bool(labels and self.workspace.origin.tables))

    def _show_data(self) -> None:
        data = self.state.data
        self.columns.setEnabled(data is not None)
        if data is None:
            self.summary.setText(
                "Drop a folder here, or open a table with one row per cell or per well. Images "
                "with labels need no table: press Measure once they are open. To try things out, "
                "use File > Open Sample > SSMD."
            )
            return
        names = [path.name for path in data.origin.tables] or [
            layer.name for layer, _ in data.origin.layers
        ]
        lines = [f"{listing(names, 2)}: {data.describe()}"]
        if data.origin.platemap:
            lines.append(f"Plate map: {listing((path.name for path in data.origin.platemap), 2)}.")
        lines += [
            "Columns taken: "
            + (", ".join(f"{role} = {name}" for role, name in data.roles.items()) or "none")
            + "."
        ]
        lines += [notice.worded(in_the_window) for notice in data.source.record.warnings[:5]]
        self.summary.setText("\n".join(lines))
        columns = [NONE, *data.table.columns]
        for role, choice in self.roles.items():
            choice.offer(columns, data.roles.get(role, NONE))
        for name, edit in self.reading.items():
            value = getattr(data.origin.reading, name)
            edit.setText("" if value is None else str(value))
        column, values = next(iter(self.state.options.where.items()), (NONE, [None]))
        self.filter_column.offer(columns, column)
        self._offer_filter_values(column, values[0])

    def _set_role(self, role: ColumnRole, column: str) -> None:
        roles = self.state.options.roles | {role: "" if column == NONE else column}
        self.workspace.load(self.workspace.origin, roles)

    def _offer_filter_values(self, column: str, current: str | None) -> None:
        data = self.state.data
        texts = set(text_codes(data.table[column])[1][:-1]) if data and column != NONE else set()
        self.filter_value.offer(
            [text or EMPTY for text in sorted(texts, key=natural_key)[:MOST_FILTER_VALUES]], current
        )

    def _set_filter_column(self, column: str) -> None:
        self._offer_filter_values(column, None)
        self._set_filter_value(self.filter_value.value)

    def _set_filter_value(self, value: str | None) -> None:
        self.state.change(where={} if value is None else {self.filter_column.value: [value]})

    def _set_reading(self) -> None:
        try:
            reading = ReadOptions.checked(
                {name: edit.text() or None for name, edit in self.reading.items()}
            )
        except InputError as error:
            self.state.said.emit(complaint(error), True)
            return
        origin: Origin = self.workspace.attempted
        if reading != origin.reading:
            self.workspace.attempted = replace(origin, reading=reading)
            if origin.tables:
                self.workspace.load(self.workspace.attempted)

    def _choose(self, what: str, value: Any) -> None:
        choice = self.workspace.images.choice
        if what != "pattern" or value != choice.pattern:
            # Labels belong to the images that they were chosen with.
            dropped: dict[str, Any] = {"label_set": None} if what in ("images", "labels") else {}
            if what == "images" and choice.images:
                dropped["labels"] = None
            self.workspace.images.choose(choice._replace(**{what: value}, **dropped))

    @property
    def _images(self) -> PlateImages:
        return self.workspace.images.found[self.image_plate.value]

    def _show_plate(self, at: int) -> None:
        self.workspace.images.show(self._images)

    def _pair(self, plate: str | None) -> None:
        self.workspace.images.pair(self._images, plate)

    def _show_images(self) -> None:
        images, data = self.workspace.images, self.state.data
        found, choice = images.found, images.choice
        shown = next((at for at, one in enumerate(found) if one is images.shown), None)
        self.image_plate.offer(range(len(found)), shown, [one.name for one in found])
        self.image_plate_row.setVisible(len(found) > 1)
        self.pattern.setText(choice.pattern or "")
        self.pattern.setVisible(choice.images is not None)
        self.label_set_row.setVisible(bool(found) and len(self._images.label_sets) > 1)
        paired = images.plate_of(self._images) if found else None
        plates = data.plates if data else []
        is_named = paired is not None and self._images.name not in images.pairs
        self.plate_row.setVisible(
            bool(found and plates) and not is_named and (paired is None or len(plates) > 1)
        )
        if not found:
            self.matches.setText(
                "To see the cells, choose the folders of images and of label images."
            )
            return
        self.plate.offer([None, *plates], None, ["(choose)", *plates])
        self.plate.setCurrentIndex(self.plate.values.index(paired))
        self.label_set.offer(
            self._images.label_sets, self._images.labels and self._images.labels.name
        )
        folders = {"Images": choice.images, "Labels": choice.labels}
        lines = [f"{what}: {folder.name}." for what, folder in folders.items() if folder]
        self.matches.setText(" ".join([*lines, self._images.describe()]))

    def _show_mismatch(self, text: str) -> None:
        if text or self.mismatch.text():
            self.state.said.emit(text, bool(text))
        self.mismatch.setText(text)

    def _paint_on(self, layer: Any) -> None:
        self.workspace.painter.chosen_layer = layer
        self.workspace.painter.update()
