"""Making the table from images: with their masks, or by finding nuclei."""

from functools import partial
from typing import Any

from qtpy.QtWidgets import QDoubleSpinBox, QSpinBox

from napari_ssmd.gui.controllers.measurer import MEASURED_AXES, Measurer
from napari_ssmd.gui.controllers.outlines import Outlines
from napari_ssmd.gui.controllers.workspace import Workspace
from napari_ssmd.gui.widgets.common import (
    NONE,
    Choice,
    Dialogs,
    Panel,
    button,
    ignore_wheel,
    row,
    text_label,
)
from napari_ssmd.measuring import DEFAULT_RING_WIDTH
from napari_ssmd.measuring.plan import Finder

_FIRST_AXIS = {"zyx": "depth (z)", "tyx": "time"}
THE_MASKS = ()  # among the objects to measure, which are otherwise layers and names of channels
LIMITS = (
    "The finder suits separate, stained nuclei. For tissue, clumps or no nuclear stain, make masks "
    "with Cellpose or StarDist, and choose them with Labels… or add them as a layer."
)


class MeasureBox(Panel):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.measurer, self.outlines = Measurer(workspace), Outlines(workspace)
        self.cells = Choice(self._objects_chosen)
        self.nuclei, self.axes = Choice(self.refresh), Choice(self.refresh)
        self.axes.offer(_FIRST_AXIS, texts=list(_FIRST_AXIS.values()))
        self.diameter = QSpinBox(maximum=2000, suffix=" px", specialValueText="auto")
        self.diameter.setToolTip("Across the shorter axis of a typical nucleus")
        self.threshold = QDoubleSpinBox(minimum=0.1, maximum=5, singleStep=0.1, prefix="× ")
        self.threshold.setValue(1)
        self.threshold.setToolTip("A lower one finds dimmer nuclei, and a higher one trims them")
        self.ring_width = QSpinBox(minimum=1, maximum=200, value=DEFAULT_RING_WIDTH, suffix=" px")
        self.ring_width.setToolTip("Of the ring around each object, which samples its cytoplasm")
        for box in (self.diameter, self.threshold, self.ring_width):
            box.setKeyboardTracking(False)
            ignore_wheel(box)
        self.diameter.valueChanged.connect(self._show_outlines)
        self.threshold.valueChanged.connect(self._show_outlines)
        self.preview = button("Show outlines", self._show_outlines, "On the field in view")
        self.start = button(
            "Measure", self._measure, "Make a table of each cell's shape, intensity and texture"
        )
        self.found, self.limits = text_label(), text_label(LIMITS)
        self.nuclei_row = row("nuclei within them", self.nuclei)
        self.axes_row = row("the first axis is", self.axes)
        self.finder_row = row("diameter", self.diameter, "threshold", self.threshold)
        self.column.setContentsMargins(0, 2, 0, 4)
        self.add("measure", self.cells)
        for widget in (self.nuclei_row, self.axes_row, self.finder_row):
            self.column.addWidget(widget)
        self.add("ring width", self.ring_width, self.preview, self.start)
        self.column.addWidget(self.found)
        self.column.addWidget(self.limits)
        self._chosen_among: list[str] = []  # the channels, once one is chosen or guessed
        self._estimates: dict[str, float] = {}  # of the diameter, by channel
        events = workspace.viewer.layers.events
        self.follow(self.refresh, events.inserted, events.removed, events.renamed)
        self.follow(self.refresh, self.state.data_changed)
        self.follow(self._images_changed, workspace.images.changed)
        workspace.outline_jobs.busy_changed.connect(self._enable_buttons)
        self._images_changed()
        metadata = getattr(self.cells.value, "metadata", {})
        self.axes.setCurrentText(_FIRST_AXIS[metadata.get(MEASURED_AXES) or "zyx"])

    @property
    def has_objects(self) -> bool:
        return bool(self.cells.values)

    @property
    def _is_finding(self) -> bool:
        return isinstance(self.cells.value, str)

    @property
    def _has_three_axes(self) -> bool:
        return getattr(self.cells.value, "ndim", 0) == 3

    def _images_changed(self) -> None:
        self._estimates = {}
        self._forget_outlines()
        self.refresh()

    def refresh(self, event: object = None) -> None:
        self._offer_objects()
        others: list[Any]
        if self._is_finding or not self.has_objects:
            others = []
        elif self.measurer.has_masks:
            others = self.measurer.other_label_sets()
        else:
            others = [one for one in self.measurer.label_layers() if one != self.cells.value]
        names = [getattr(one, "name", one) for one in others]
        self.nuclei.offer([None, *others], texts=[NONE, *names])
        self.nuclei_row.setVisible(bool(others))
        self.axes_row.setVisible(self._has_three_axes)
        for widget in (self.finder_row, self.preview, self.limits):
            widget.setVisible(self._is_finding)
        self.found.setVisible(bool(self.found.text()))

    def _offer_objects(self) -> None:
        """Masks come first, and are chosen when they arrive."""
        masks: list[Any] = [THE_MASKS] if self.measurer.has_masks else []
        texts = ["the objects in the masks"] * len(masks)
        if not masks:
            masks = self.measurer.measurable_layers()
            texts = [f"the objects in {layer.name}" for layer in masks]
        channels = self.outlines.channels()
        arrived = next((one for one in masks if one not in self.cells.values), None)
        texts += [f"nuclei found in {channel}" for channel in channels]
        self.cells.offer([*masks, *channels], arrived if self._is_finding else None, texts)
        is_open = channels != self._chosen_among and len(channels) > 1
        if is_open and self._is_finding and self.state.data is None:
            self.outlines.guess_channel(self._channel_guessed)
            self.start.setEnabled(False)  # the channel shown is not yet the likely one
            self.preview.setEnabled(False)

    def _enable_buttons(self, is_busy: bool) -> None:
        self.start.setEnabled(True)
        self.preview.setEnabled(True)

    def _channel_guessed(self, channel: str) -> None:
        if self._is_finding and channel in self.cells.values:
            self._chosen_among = self.outlines.channels()
            self.cells.setCurrentIndex(self.cells.values.index(channel))

    def _objects_chosen(self, chosen: object) -> None:
        self._chosen_among = self.outlines.channels()
        self._forget_outlines()
        self.refresh()
        self._show_outlines()

    def _forget_outlines(self) -> None:
        self.found.clear()
        self.outlines.hide()

    @property
    def _finder(self) -> Finder:
        channel = self.cells.value
        diameter = self.diameter.value() or self._estimates.get(channel)
        return Finder(channel, diameter, self.threshold.value())

    def _show_outlines(self, *_: object) -> None:
        if not self._is_finding:
            return
        finder = self._finder

        def done(count: int, diameter: float) -> None:
            if finder.diameter is None:
                self._estimates[finder.channel] = diameter
            nuclei = "1 nucleus" if count == 1 else f"{count:,} nuclei"
            self.found.setText(f"{nuclei} in this field, with a diameter of {diameter:g} pixels.")
            self.found.show()

        self.state.said.emit("", False)
        self.outlines.show(finder, done)

    def _measure(self) -> None:
        ring_width, finder = self.ring_width.value(), self._finder if self._is_finding else None
        if self.workspace.images.found and (finder or self.measurer.has_masks):
            save = partial(
                self.measurer.measure_folders,
                nuclei=self.nuclei.value,
                finder=finder,
                ring_width=ring_width,
            )
            Dialogs.save(self, "Save the measurements", str(self.measurer.suggested_file), save)
        elif finder:
            self.measurer.find_in_layers(finder, ring_width)
        else:
            axes = self.axes.value if self._has_three_axes else None
            self.measurer.measure_layer(self.cells.value, self.nuclei.value, axes, ring_width)
