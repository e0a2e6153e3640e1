"""What a person does with a window. Import it only where Qt is known to load."""

import sys
import time

from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QFileDialog, QLineEdit, QPushButton

from hil.present.archive import Archive
from hil.procedures.point import Point
from hil.viewer.controls import Controls, LiveControls, StoredControls
from hil.viewer.live import Live
from hil.viewer.window import Window

LEFT = Qt.MouseButton.LeftButton


class User:
    def __enter__(self):
        self.windows, self.errors, self._hook = [], [], sys.excepthook
        sys.excepthook = lambda kind, error, traceback: self.errors.append(error)
        return self

    def __exit__(self, *exception):
        for window in self.windows:
            if window.controls.live:
                window.controls.live.close()
            window.close()
            window.controls.analyst.thread.join()
        sys.excepthook = self._hook
        if self.errors:
            raise self.errors[0]

    def open_bench(self, bench, **point):
        return self._open(LiveControls(Live(bench, Point(symbols=20_000, **point), seed=1)))

    def open_stored(self, path, **options):
        return self._open(StoredControls(Archive(path, **options)))

    def open_sheet(self, sheet):
        return self._open(Controls.showing(sheet))

    def _open(self, controls):
        self.window = Window("test", controls)
        self.windows.append(self.window)
        self.window.resize(1280, 800)
        self.window.show()
        return self.window

    def wait(self, condition, timeout_s=300):
        end = time.monotonic() + timeout_s
        while not condition():
            assert not self.errors
            assert time.monotonic() < end, self.read()
            QApplication.processEvents()
            time.sleep(0.01)

    def read(self):
        window = self.window
        return "\n".join([window.summary.toPlainText(), window.status.text()])

    def see(self, text):
        self.wait(lambda: text in self.read())

    def click(self, text):
        (button,) = [b for b in self.window.findChildren(QPushButton) if b.text() == text]
        self.wait(button.isEnabled)
        QTest.mouseClick(button, LEFT)

    def choose(self, box, text):
        QTest.mouseClick(box, LEFT)
        view = box.view()
        row = view.visualRect(box.model().index(box.findText(text), 0))
        QTest.mouseMove(view.viewport(), row.center())
        QTest.mouseClick(view.viewport(), LEFT, pos=row.center())
        assert box.currentText() == text

    def type(self, box, text, enter=True):
        box.selectAll()
        QTest.keyClicks(box, text)
        if enter:
            QTest.keyClick(box, Qt.Key.Key_Return)

    def step_up(self, box):
        QTest.mouseClick(box, LEFT, pos=QPoint(box.width() - 5, 4))

    def double_click(self, name):
        QTest.mouseDClick(self.window.board.panels[name].canvas.viewport(), LEFT)

    def drag(self, name):
        surface = self.window.board.panels[name].canvas.viewport()
        start = surface.rect().center()
        QTest.mousePress(surface, LEFT, pos=start)
        for step in (10, 20, 40):
            time.sleep(0.02)  # pyqtgraph drops moves that come faster
            QTest.mouseMove(surface, start + QPoint(step, 0))
        QTest.mouseRelease(surface, LEFT, pos=start + QPoint(40, 0))

    def save_as(self, path):
        self.click("Save picture")
        (dialog,) = [d for d in self.window.findChildren(QFileDialog) if d.isVisible()]
        name = dialog.findChild(QLineEdit, "fileNameEdit")
        self.wait(name.hasFocus)
        self.type(name, str(path))

    def tick_labels(self, axis):
        """As they are painted."""
        painted = []
        draw = axis.drawPicture

        def spy(painter, line, ticks, texts):
            painted.extend(text for _, _, text in texts)
            draw(painter, line, ticks, texts)

        axis.drawPicture, axis.picture = spy, None
        self.window.grab()
        return painted
