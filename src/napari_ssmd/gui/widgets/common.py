"""Pieces that the tabs share."""

import html
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import (
    QComboBox,
    QFileDialog,
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from napari_ssmd.gui.controllers.workspace import Workspace

NONE = "(none)"
# napari's dark theme leaves an empty tick box in a list all but invisible.
TICK_BOXES = "QAbstractItemView::indicator:unchecked { border: 1px solid gray; }"


class Panel(QWidget):
    """A column of widgets that follows the workspace for as long as it exists."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self.workspace, self.state = workspace, workspace.state
        self._followed: list[tuple[Any, Callable[..., None]]] = []
        self.column = QVBoxLayout(self)
        self.column.setContentsMargins(4, 4, 4, 2)
        self.column.setSpacing(4)

    def follow(self, slot: Callable[..., None], *signals: Any) -> None:
        """The other dock may keep the workspace alive after Qt has deleted this panel."""
        for signal in signals:
            self._followed.append((signal, slot))
            signal.connect(slot)
            self.destroyed.connect(partial(_disconnect, weakref.ref(self.workspace), signal, slot))

    def retire(self) -> None:
        """Stop following at once, since Qt deletes a widget only later."""
        for panel in (self, *self.findChildren(Panel)):
            for signal, slot in panel._followed:
                signal.disconnect(slot)
        self.hide()
        self.deleteLater()

    def add(self, *widgets: QWidget | str, stretch: int = 0) -> None:
        """Add one widget, or several as a row."""
        self.column.addWidget(
            widgets[0] if len(widgets) == 1 and stretch else row(*widgets), stretch
        )


def _disconnect(
    workspace: Callable[[], Any], signal: Any, slot: Callable[..., None], *_: object
) -> None:
    """The workspace and its signals may be collected together with the panel."""
    if workspace() is not None:
        signal.disconnect(slot)


def row(*widgets: QWidget | str) -> QWidget:
    holder = QWidget()
    layout = QHBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for widget in widgets:
        layout.addWidget(QLabel(widget) if isinstance(widget, str) else widget)
    return holder


def text_label(text: str = "") -> QLabel:
    """Wraps, can be copied, and never reads a user's text as markup."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)
    return label


def button(text: str, action: Callable[[], object], tip: str = "") -> QPushButton:
    widget = QPushButton(text)
    widget.setToolTip(tip)
    widget.clicked.connect(lambda: action())
    return widget


class _WheelFilter(QObject):
    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Wheel:
            event.ignore()  # which passes it on to the scroll area
        return bool(event.type() == QEvent.Type.Wheel)


def ignore_wheel(widget: QWidget) -> None:
    """Scrolling past an option must not change it."""
    widget.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
    widget.installEventFilter(_WheelFilter(widget))


class Choice(QComboBox):
    """Calls `action` with the value when the user, not the program, chooses."""

    def __init__(self, action: Callable[[Any], object], values: Iterable[Any] = ()) -> None:
        super().__init__()
        self.values: list[Any] = []
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.setMinimumContentsLength(6)
        self.setMaxVisibleItems(20)
        ignore_wheel(self)
        self.offer(values)
        self.activated.connect(lambda index: action(self.values[index]))

    def offer(
        self, values: Iterable[Any], current: Any = None, texts: Sequence[str] | None = None
    ) -> None:
        values, current = list(values), self.value if current is None else current
        texts = list(map(str, values)) if texts is None else list(texts)
        if texts != [self.itemText(index) for index in range(self.count())]:
            self.clear()
            self.addItems(texts)
        self.values = values
        self.setCurrentIndex(values.index(current) if current in values else 0)

    @property
    def value(self) -> Any:
        return self.values[self.currentIndex()] if self.values else None


def scrolling(widget: QWidget) -> QScrollArea:
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setWidget(widget)
    return area


class Line(QLabel):
    """One line of plain text. What does not fit is cut short, and is in the tip."""

    def __init__(self) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.full_text = ""

    def say(self, text: str) -> None:
        self.full_text = " ".join(text.split())
        self.setToolTip(as_tip(text))
        room, middle = self.contentsRect().width() - 4, Qt.TextElideMode.ElideMiddle
        self.setText(self.fontMetrics().elidedText(self.full_text, middle, room))

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        self.say(self.full_text)


def as_tip(text: str) -> str:
    """Qt would read a user's text in a tip as markup."""
    return f"<p>{html.escape(text)}</p>" if text else ""


class Fold(QWidget):
    """Folds its content away under a title, with a badge that says what it is doing."""

    def __init__(self, title: str, content: QWidget) -> None:
        super().__init__()
        self.title, self.content, self.badge = title, content, ""
        self.button = QPushButton(checkable=True)
        self.button.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.button.toggled.connect(self._show)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        column.addWidget(self.button)
        column.addWidget(content)
        self.set_badge("")

    def set_badge(self, badge: str, is_acting: bool = False) -> None:
        """One that changes the result stands out."""
        self.badge = badge
        weight = "bold" if is_acting else "normal"
        self.button.setStyleSheet(f"text-align: left; padding: 2px 4px; font-weight: {weight};")
        self._show()

    def _show(self, *_: object) -> None:
        is_open = self.button.isChecked()
        text = ": ".join(filter(None, [self.title, self.badge])).replace("&", "&&")
        self.button.setText(f"{'▾' if is_open else '▸'} {text}")
        self.content.setVisible(is_open)


def form_of(rows: Mapping[str, QWidget]) -> QWidget:
    holder = QWidget()
    form = QFormLayout(holder)
    form.setContentsMargins(0, 0, 0, 0)
    form.setSpacing(3)
    for label, widget in rows.items():
        form.addRow(label, widget)
    return holder


class Dialogs:
    """File dialogs that start where the last one ended."""

    folder = ""

    @classmethod
    def _chosen(cls, names: Sequence[str]) -> list[Path]:
        paths = [Path(name) for name in names if name]
        cls.folder = str(paths[0].parent) if paths else cls.folder
        return paths

    @classmethod
    def files(
        cls, parent: QWidget, title: str, action: Callable[[list[Path]], None], kinds: str = ""
    ) -> None:
        if paths := cls._chosen(QFileDialog.getOpenFileNames(parent, title, cls.folder, kinds)[0]):
            action(paths)

    @classmethod
    def open(cls, parent: QWidget, title: str, action: Callable[[Path], None]) -> None:
        for path in cls._chosen(
            [QFileDialog.getOpenFileName(parent, title, cls.folder, "JSON (*.json)")[0]]
        ):
            action(path)

    @classmethod
    def save(cls, parent: QWidget, title: str, name: str, action: Callable[[Path], None]) -> None:
        suggested, suffix = str(Path(cls.folder) / name), Path(name).suffix
        kinds = f"{suffix[1:].upper()} (*{suffix})"
        for path in cls._chosen([QFileDialog.getSaveFileName(parent, title, suggested, kinds)[0]]):
            completed = path if path.suffix else path.with_suffix(suffix)
            # The dialog has asked about replacing only the name that was typed.
            action(path if completed.exists() else completed)

    @classmethod
    def directory(cls, parent: QWidget, title: str, action: Callable[[Path], None]) -> None:
        for path in cls._chosen([QFileDialog.getExistingDirectory(parent, title, cls.folder)]):
            action(path)
