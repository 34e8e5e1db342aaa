"""What the canvas shows: the images, or the wells coloured by something."""

from napari_ssmd.gui.controllers.workspace import Workspace
from napari_ssmd.gui.layers.well_picture import SCORE, colourings
from napari_ssmd.gui.widgets.common import Choice, Panel

IMAGES = ""
WIDTH = 170  # pixels beside the tabs


class CanvasChoice(Panel):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.choice = Choice(self._choose)
        self.column.setContentsMargins(0, 0, 0, 0)
        self.choice.setToolTip("What the canvas shows")
        self.choice.setFixedWidth(WIDTH)
        self.add(self.choice)
        self.follow(self._show, workspace.painter.cells_changed, workspace.images.changed)
        self._show()

    def _show(self) -> None:
        painter, data = self.workspace.painter, self.state.data
        result, picture = painter.result, painter.wells.picture
        texts = {}
        if self.workspace.images.found or painter.shown:
            shown = self.workspace.images.shown
            name = shown and (shown.name or (data and len(data.plates) > 1 and painter.plate_name))
            texts[IMAGES] = f"images of {name}" if name else "images"
        if result is not None and result.profiles.placement.has_wells:
            texts |= {what: f"wells by {what}" for what in colourings(result)}
        elif data is not None and data.has_wells:
            texts[SCORE] = "wells"
        texts = texts or {IMAGES: "canvas"}
        self.choice.offer(
            texts, (picture.what or SCORE) if picture else IMAGES, list(texts.values())
        )
        self.choice.setEnabled(len(texts) > 1)

    def _choose(self, what: str) -> None:
        if what == IMAGES:
            self.workspace.show_images()
        else:
            self.workspace.show_wells(what)
