"""Correcting how the table, its columns and the images were read."""

from functools import partial
from typing import Any, get_args

from napari.layers import Labels
from qtpy.QtWidgets import QLabel, QLineEdit

from napari_ssmd.errors import InputError
from napari_ssmd.gui.controllers.workspace import Workspace
from napari_ssmd.gui.layers.marks import users_layers
from napari_ssmd.gui.model.wording import complaint
from napari_ssmd.gui.widgets.common import NONE, Choice, Panel, form_of, text_label
from napari_ssmd.io.read_options import ReadOptions
from napari_ssmd.table.columns import ColumnRole


class FilesBox(Panel):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.layer = Choice(lambda layers: workspace.opener.open_layers(layers) if layers else None)
        self.paint_on = Choice(workspace.painter.paint_on)
        self.roles = {role: Choice(partial(self._set_role, role)) for role in get_args(ColumnRole)}
        self.reading = {
            name: QLineEdit(placeholderText="detect") for name in ReadOptions.model_fields
        }
        for name, edit in self.reading.items():
            edit.setToolTip(ReadOptions.model_fields[name].description)
            edit.editingFinished.connect(self._set_reading)
        self.pattern = QLineEdit(placeholderText="if wells are not recognised")
        self.pattern.setToolTip(
            r"A regular expression such as (?P&lt;well&gt;[A-P]\d+)_(?P&lt;site&gt;\d+)<br>"
            "with the groups well, site, channel, z, time and plate"
        )
        self.pattern.editingFinished.connect(
            lambda: self._choose(pattern=self.pattern.text() or None)
        )
        self.label_set, self.matches = (
            Choice(lambda name: self._choose(label_set=name)),
            text_label(),
        )
        sections: dict[str, dict[str, Any]] = {
            "Layers": {"features of": self.layer, "paint a table on": self.paint_on},
            "Columns": {str(role): choice for role, choice in self.roles.items()},
            "If a file is misread": {n.replace("_", " "): edit for n, edit in self.reading.items()},
            "Images": {"name pattern": self.pattern, "label set": self.label_set},
        }
        for title, rows in sections.items():
            self.add(QLabel(f"<b>{title}</b>"))
            self.add(form_of(rows))
        self.add(self.matches)
        events, state = workspace.viewer.layers.events, self.state
        self.follow(self._show_layers, events.inserted, events.removed, events.renamed)
        self.follow(self._show_layers, state.data_changed, workspace.painter.cells_changed)
        self.follow(self._show, state.data_changed, workspace.images.changed)
        self._show()

    def showEvent(self, event: Any) -> None:
        self._show_layers()  # another plugin may have measured a layer meanwhile
        super().showEvent(event)

    def _show_layers(self, event: object = None) -> None:
        opener = self.workspace.opener
        layers = opener.feature_layers()
        choices = [[], *([layer] for layer in layers)]
        if len(layers) > 1:
            choices.append(layers)
        texts = [NONE, *(layer.name for layer in layers), "all of these"][: len(choices)]
        self.layer.offer(choices, [layer for layer, _ in opener.origin.layers], texts)
        labels = users_layers(self.workspace.viewer, Labels)
        self.paint_on.offer([None, *labels], None, [NONE, *(one.name for one in labels)])
        chosen = self.workspace.painter.chosen_layer
        self.paint_on.setCurrentIndex(labels.index(chosen) + 1 if chosen in labels else 0)
        self.paint_on.setEnabled(bool(labels and opener.origin.tables))

    def _show(self) -> None:
        data, images = self.state.data, self.workspace.images
        columns = [NONE, *(data.table.columns if data else [])]
        for role, choice in self.roles.items():
            choice.offer(columns, data.roles.get(role, NONE) if data else NONE)
        for name, edit in self.reading.items():
            value = getattr(self.workspace.opener.reading, name)
            edit.setText("" if value is None else str(value))
        self.pattern.setText(images.choice.pattern or "")
        plate = images.shown or next(iter(images.found), None)
        self.label_set.offer(
            plate.label_sets if plate else [], plate and plate.labels and plate.labels.name
        )
        self.label_set.setEnabled(len(self.label_set.values) > 1)
        self.matches.setText(plate.describe() if plate else "")

    def _set_role(self, role: ColumnRole, column: str) -> None:
        opener = self.workspace.opener
        if self.state.data is not None:
            roles = self.state.options.roles | {role: "" if column == NONE else column}
            opener.reload(opener.origin, roles)

    def _set_reading(self) -> None:
        try:
            reading = ReadOptions.checked(
                {name: edit.text() or None for name, edit in self.reading.items()}
            )
        except InputError as error:
            self.state.said.emit(complaint(error), True)
            return
        if reading != self.workspace.opener.reading:
            self.workspace.opener.read_again(reading)

    def _choose(self, **changes: Any) -> None:
        images = self.workspace.images
        if (choice := images.choice._replace(**changes)) != images.choice:
            images.choose(choice)
