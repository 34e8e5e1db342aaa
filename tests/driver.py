"""Works the docks with mouse and key events. Only file dialogs are answered in their place."""

import numpy as np
from qtpy.compat import isalive
from qtpy.QtCore import QMimeData, QPoint, QPointF, Qt, QUrl
from qtpy.QtGui import QDragEnterEvent, QDropEvent
from qtpy.QtWidgets import QApplication, QFileDialog, QWidget

from napari_ssmd.gui.layers.marks import marked

LEFT = Qt.MouseButton.LeftButton


class Driver:
    def __init__(self, viewer, qtbot, monkeypatch):
        self.viewer, self.qtbot, self.monkeypatch = viewer, qtbot, monkeypatch
        viewer.window.resize(1366, 738)
        self.holder, self.dock = viewer.window.add_plugin_dock_widget("napari-ssmd", "Signature")
        self.workspace, self.state = self.dock.workspace, self.dock.state
        self.window = self.holder.parent()
        self.opener, self.questions, self.says_yes = self.workspace.opener, [], True
        self.workspace.confirm = self._answer_question
        qtbot.waitExposed(self.window)
        self.settle()

    def _answer_question(self, question):
        self.questions.append(question)
        return self.says_yes

    def close(self):
        self.state.update(saved_work=self.state.experiment.work)  # or the window would keep it
        self.viewer.window.remove_dock_widget("all")
        self.qtbot.wait(10)

    def settle(self):
        self.qtbot.wait(10)
        runners = self.workspace.runners
        self.qtbot.waitUntil(lambda: not any(one.is_busy for one in runners), timeout=60_000)
        self.qtbot.wait(10)

    def click(self, widget, point=None):
        assert widget.isVisible()
        self.qtbot.mouseClick(widget, LEFT, pos=widget.rect().center() if point is None else point)
        self.settle()

    def drag(self, widget, start, end):
        self.qtbot.mousePress(widget, LEFT, pos=start)
        self.qtbot.mouseMove(widget, end)
        self.qtbot.mouseRelease(widget, LEFT, pos=end)
        self.settle()

    def tab(self, title):
        bar = self.dock.tabs.tabBar()
        index = [bar.tabText(at) for at in range(bar.count())].index(title)
        self.click(bar, bar.tabRect(index).center())
        return getattr(self.dock, title.lower().replace(" ", ""))

    def unfold(self, title):
        fold = self.tab("Set up").folds[title]
        if not fold.content.isVisible():
            self.click(fold.button)
            self.qtbot.wait(50)
        return fold.content

    def table(self, name):
        """The dock under the canvas, with this table."""
        self.click(self.dock.footer.tables)
        dock = next(one for key, one in self.viewer.window.dock_widgets.items() if "QC" in key)
        self.choose(dock.views.chooser, name)
        return dock

    def open_menu(self, title, path):
        self.menu(title, path, self.tab("Set up").inputs.open)

    def fit(self):
        self.click(self.dock.footer.fit)
        return self.state.result

    def choose(self, box, text):
        assert box.isVisible()
        view, index = box.view(), box.model().index(box.findText(text), 0)
        assert index.isValid()

        def opens():
            """Without a window manager, a late focus event can close the list again."""
            box.showPopup()
            view.scrollTo(index)
            self.qtbot.mouseMove(view.viewport(), view.visualRect(index).center())
            self.qtbot.wait(20)
            return view.isVisible()

        self.qtbot.waitUntil(opens)
        self.click(view.viewport(), view.visualRect(index).center())
        assert not isalive(box) or box.currentText() == text  # a new experiment has new widgets

    def click_item(self, view, row, column=0):
        index = view.model().index(row, column)
        assert index.isValid()
        view.scrollTo(index)
        point = view.visualRect(index).center()
        self.qtbot.mouseMove(view.viewport(), point)
        self.click(view.viewport(), point)

    def answer(self, *paths):
        names = [str(path) for path in paths]
        for dialog, answer in {
            "getOpenFileNames": (names, ""),
            "getOpenFileName": (names[0], ""),
            "getSaveFileName": (names[0], ""),
            "getExistingDirectory": names[0],
        }.items():
            self.monkeypatch.setattr(QFileDialog, dialog, lambda *_, answer=answer: answer)

    def browse(self, button, *paths):
        self.answer(*paths)
        self.click(button)

    def open_table(self, table, folder, **options):
        table.to_csv(folder / "t.csv", index=False)
        self.browse(self.tab("Set up").inputs.table, folder / "t.csv")
        self.state.change(**options)

    def drop(self, *paths):
        content = QMimeData()
        content.setUrls([QUrl.fromLocalFile(str(path)) for path in paths])
        how = (Qt.DropAction.CopyAction, content, LEFT, Qt.KeyboardModifier(0))
        QApplication.sendEvent(self.dock, QDragEnterEvent(self.dock.rect().center(), *how))
        QApplication.sendEvent(self.dock, QDropEvent(QPointF(9, 9), *how))
        self.settle()

    def menu(self, title, path, button=None):
        self.answer(path)
        button = self.dock.footer.export if button is None else button
        menu = button.menu()
        menu.popup(button.mapToGlobal(QPoint(0, 0)))
        action = next(action for action in menu.actions() if title in action.text())
        assert action.isEnabled()
        self.click(menu, menu.actionGeometry(action).center())

    def on_plot(self, plot, x, y):
        """The widget position of a point in the data coordinates of a figure."""
        plot.canvas.draw()
        left, bottom = plot.figure.axes[0].transData.transform((x, y))
        return QPoint(round(left), round(plot.canvas.height() - bottom))

    def _canvas_at(self, world):
        camera = self.viewer.scene.camera
        camera.center, camera.zoom = tuple(world), 4
        widgets = self.window.findChildren(QWidget)
        return next(w for w in widgets if type(w).__name__ == "CanvasBackendDesktop")

    def click_image(self, world):
        self.click(self._canvas_at(world))

    def hover(self, world):
        canvas = self._canvas_at(world)
        self.qtbot.mouseMove(canvas, canvas.rect().center() + QPoint(1, 1))
        self.qtbot.wait(50)

    def layer(self, kind):
        return marked(self.viewer, kind, self.workspace.painter.cells[0].layer)

    def pixel(self, kind, position):
        layer = self.layer(kind)
        data = layer.data[0] if layer.multiscale else layer.data
        return np.asarray(data[tuple(np.round(position).astype(int))]).item()

    @property
    def message(self):
        return self.dock.complaint.text.text() or self.dock.footer.status.full_text

    @property
    def verdict(self):
        return self.dock.footer.verdict.text()
