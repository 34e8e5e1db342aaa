"""The Measure button and its few choices, shown while there are images and labels."""

from functools import partial

from napari_ssmd.gui.controllers.measurer import MEASURED_AXES, Measurer
from napari_ssmd.gui.controllers.workspace import Workspace
from napari_ssmd.gui.widgets.common import NONE, Choice, Dialogs, Panel, button, row

_FIRST_AXIS = {"zyx": "depth (z)", "tyx": "time"}


class MeasureBox(Panel):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.measurer = Measurer(workspace)
        self.cells, self.nuclei, self.axes = (Choice(self.refresh) for _ in range(3))
        self.axes.offer(_FIRST_AXIS, texts=list(_FIRST_AXIS.values()))
        self.cells_row = row("cells to measure", self.cells)
        self.nuclei_row = row("nuclei within them", self.nuclei)
        self.axes_row = row("the first axis is", self.axes)
        self.start = button(
            "Measure", self._measure, "Make a table of each cell's shape, intensity and texture"
        )
        self.column.setContentsMargins(0, 0, 0, 0)
        for widget in (self.cells_row, self.nuclei_row, self.axes_row, self.start):
            self.column.addWidget(widget)
        events = workspace.viewer.layers.events
        self.follow(self.refresh, events.inserted, events.removed, events.renamed)
        self.follow(self.refresh, workspace.images.changed, self.state.data_changed)
        self.refresh()
        if self.cells.value is not None and (axes := self.cells.value.metadata.get(MEASURED_AXES)):
            self.axes.setCurrentText(_FIRST_AXIS[axes])

    def refresh(self, event: object = None) -> None:
        has_folders, has_table = self.measurer.has_folders, self.state.data is not None
        layers = [] if has_folders else self.measurer.measurable_layers()
        self.cells.offer(layers, texts=[layer.name for layer in layers])
        if has_folders:
            others = names = self.measurer.other_label_sets()
        else:
            others = [one for one in self.measurer.label_layers() if one != self.cells.value]
            names = [layer.name for layer in self.measurer.label_layers() if layer in others]
        self.nuclei.offer([None, *others], texts=[NONE, *names])
        # Beside a table the button stays, since the images may be another plate's.
        self.start.setText("Measure a new table" if has_table else "Measure")
        self.cells_row.setVisible(len(layers) > 1)
        self.nuclei_row.setVisible(bool(others))
        self.axes_row.setVisible(self._has_three_axes)
        self.setVisible(has_folders or bool(layers))

    @property
    def _has_three_axes(self) -> bool:
        return self.cells.value is not None and self.cells.value.ndim == 3

    def _measure(self) -> None:
        if self.measurer.has_folders:
            save = partial(self.measurer.measure_folders, nuclei=self.nuclei.value)
            Dialogs.save(self, "Save the measurements", str(self.measurer.suggested_file), save)
        else:
            axes = self.axes.value if self._has_three_axes else None
            self.measurer.measure_layer(self.cells.value, self.nuclei.value, axes)
