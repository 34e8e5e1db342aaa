"""A plate on which wells are chosen by clicking and dragging."""

import itertools
from collections.abc import Mapping
from typing import Any

from qtpy.QtCore import QPointF, QRectF, QSize, Qt, Signal
from qtpy.QtGui import QColor, QPainter
from qtpy.QtWidgets import QWidget

from napari_ssmd.report.style import ROLE_COLOURS
from napari_ssmd.table.well_names import ROW_NAMES, plate_shape, well_name

MARGIN = 17
_SIGNS = {"positive": "+", "negative": "−", "excluded": "×"}


class PlatePicker(QWidget):
    """A row letter or a column number chooses its whole line."""

    picked = Signal(list)

    def __init__(self) -> None:
        super().__init__()
        self.roles: Mapping[str, str] = {}
        self.rows, self.columns = 8, 12
        self._drag: list[tuple[int, int]] = []
        self.setMinimumHeight(140)
        self.setMouseTracking(True)

    def sizeHint(self) -> QSize:
        return QSize(250, 140)

    def show_wells(self, roles: Mapping[str, str]) -> None:
        """`roles` has every well that has data."""
        self.roles = roles
        self.rows, self.columns = plate_shape(roles) if roles else (8, 12)
        self.update()

    @property
    def pitch(self) -> float:
        return min((self.width() - MARGIN) / self.columns, (self.height() - MARGIN) / self.rows)

    def cell(self, row: int, column: int) -> QRectF:
        return QRectF(
            MARGIN + column * self.pitch, MARGIN + row * self.pitch, self.pitch, self.pitch
        )

    def _at(self, point: QPointF) -> tuple[int, int]:
        row, column = (int((value - MARGIN) // self.pitch) for value in (point.y(), point.x()))
        return min(max(row, -1), self.rows - 1), min(max(column, -1), self.columns - 1)

    def _dragged(self) -> list[str]:
        spans = [
            range(size) if start < 0 else range(max(min(start, end), 0), max(start, end) + 1)
            for start, end, size in zip(*self._drag, (self.rows, self.columns), strict=True)
        ]
        return [
            name for place in itertools.product(*spans) if (name := well_name(*place)) in self.roles
        ]

    def mousePressEvent(self, event: Any) -> None:
        if (
            self.cell(self.rows - 1, self.columns - 1)
            .united(QRectF(0, 0, 1, 1))
            .contains(event.position())
        ):
            self._drag = [self._at(event.position())] * 2
            self.update()

    def mouseMoveEvent(self, event: Any) -> None:
        place = self._at(event.position())
        self.setToolTip(well_name(*place) if min(place) >= 0 else "")
        if self._drag:
            self._drag[1] = place
            self.update()

    def mouseReleaseEvent(self, event: Any) -> None:
        if self._drag:
            self._drag[1] = self._at(event.position())
            wells, self._drag = self._dragged(), []
            self.update()
            if wells:
                self.picked.emit(wells)

    def paintEvent(self, event: Any) -> None:
        painter, ink = QPainter(self), self.palette().windowText().color()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        font = painter.font()
        font.setPixelSize(10)
        painter.setFont(font)
        painter.setPen(ink)
        centred, every = (
            Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextDontClip,
            int(16 // self.pitch) + 1,
        )
        for row in range(0, self.rows, every):
            painter.drawText(
                QRectF(0, self.cell(row, 0).top(), MARGIN, self.pitch), centred, ROW_NAMES[row]
            )
        for column in range(0, self.columns, every):
            painter.drawText(
                QRectF(self.cell(0, column).left(), 0, self.pitch, MARGIN), centred, str(column + 1)
            )
        dragged, inset = set(self._dragged()) if self._drag else set(), self.pitch * 0.07
        for place in itertools.product(range(self.rows), range(self.columns)):
            name, box = well_name(*place), self.cell(*place).adjusted(inset, inset, -inset, -inset)
            role = self.roles.get(name)
            colour = QColor(ROLE_COLOURS[role or "sample"])
            colour.setAlpha({None: 25, "sample": 130}.get(role, 255))
            painter.setPen(ink if name in dragged else QColor(0, 0, 0, 0))
            painter.setBrush(colour)
            painter.drawEllipse(box)
            if role in _SIGNS and self.pitch > 9:
                painter.setPen(QColor("black"))
                painter.drawText(box, centred, _SIGNS[role])
        painter.end()
