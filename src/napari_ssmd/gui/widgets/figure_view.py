"""The report's figures in a dock, in napari's colours."""

from collections.abc import Callable
from typing import Any

from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from napari.utils.theme import get_theme

from napari_ssmd.gui.controllers.workspace import Workspace
from napari_ssmd.gui.widgets.common import Panel
from napari_ssmd.report.style import Theme, apply_theme


class FigureView(Panel):
    """A drawing may return a picker, whose clicks select wells, or a line that sets the cutoff."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.figure = Figure(layout="constrained")
        self.canvas = FigureCanvasQTAgg(self.figure)
        self.canvas.setMinimumHeight(130)
        self.column.setContentsMargins(0, 0, 0, 0)
        self.add(self.canvas, stretch=1)
        self._handle: Any = None
        self._is_dragging = False
        self.canvas.mpl_connect("button_press_event", self._pressed)
        self.canvas.mpl_connect("motion_notify_event", self._moved)
        self.canvas.mpl_connect("button_release_event", self._released)
        self.follow(self._retheme, workspace.viewer.events.theme)
        self._retheme()

    def draw(self, drawing: Callable[[Figure], object]) -> None:
        self.figure.clear()
        self.figure.set_layout_engine("constrained")
        self._handle = drawing(self.figure)
        self._retheme()

    def _retheme(self, event: object = None) -> None:
        theme = get_theme(self.workspace.viewer.theme)
        apply_theme(self.figure, Theme(theme.background.as_hex(), theme.text.as_hex()))
        self.canvas.draw_idle()

    def _pressed(self, event: Any) -> None:
        if isinstance(self._handle, Line2D) and event.inaxes:
            self._is_dragging = True
            self.figure.set_layout_engine("none")  # laying out again would slow every step
            self._moved(event)
        elif callable(self._handle) and (well := self._handle(event)) is not None:
            self.state.select_well(well)

    def _moved(self, event: Any) -> None:
        if self._is_dragging and event.xdata is not None:
            self._handle.set_xdata([event.xdata] * 2)
            self.canvas.draw_idle()
            self.state.set_cutoff(event.xdata)

    def _released(self, event: Any) -> None:
        if self._is_dragging:
            self._is_dragging = False
            self.figure.set_layout_engine("constrained")
            self.workspace.painter.write_features()
