"""The main window. It only draws: captures and analyses come to it as news from other threads."""

from pathlib import Path

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import (
    QFileDialog,
    QHBoxLayout,
    QLabel,
    QMainWindow,
    QProgressBar,
    QSizePolicy,
    QSplitter,
    QVBoxLayout,
    QWidget,
)

from dsp.errors import InputError
from hil.present.sheet import FAILED, Sheet
from hil.viewer.analyst import Outdated, Problem, Reach, Status, explain
from hil.viewer.board import TRANSMITTER, Board
from hil.viewer.controls import Controls, LiveControls, StoredControls, button
from hil.viewer.pictures import FILTERS, save_picture
from hil.viewer.summary import Summary

SIZE = (1440, 900)
_SUMMARY_WIDTH = 340
_TICK_MS = 30
_HINT = "Wheel zooms, dragging pans, a double click enlarges a plot"


class Window(QMainWindow):
    """Closing waits until the outputs are off. If they do not go off, it stays open to say so."""

    def __init__(self, title: str, controls: Controls) -> None:
        super().__init__()
        self.setWindowTitle(f"{title} - hil view")
        self.controls, self.board, self.summary = controls, Board(), Summary()
        self.sheet: Sheet | None = None
        self.reset = button("Reset zoom", self.board.reset_zoom, "Ctrl+0")
        self.save = button("Save picture", self._ask_for_picture, "Ctrl+S")
        self.problem, self.status = _plain_label(), _plain_label()
        self.progress = QProgressBar(textVisible=False)
        self._closing = False
        self._lay_out()
        self.summary.setFocus()  # and not on Start, where a stray key would switch a laser on
        if isinstance(controls, LiveControls):
            controls.start.clicked.connect(self.problem.hide)
            self.status.setText("Not connected; Start switches the outputs on")
        if isinstance(controls, LiveControls | StoredControls):
            controls.transmitter.toggled.connect(lambda: self.board.prefer(TRANSMITTER))
            if controls.transmitter.isChecked():
                self.board.prefer(TRANSMITTER)
        controls.changed.connect(self._take_news)
        self._timer = QTimer(self, interval=_TICK_MS)
        self._timer.timeout.connect(self._tick)
        self._timer.start()

    def closeEvent(self, event: QCloseEvent) -> None:
        if (live := self.controls.live) and live.running:
            live.stop()
            self._closing = True
            event.ignore()
        else:
            self._timer.stop()
            self.controls.analyst.close()

    def _lay_out(self) -> None:
        toolbar = QHBoxLayout()
        toolbar.setContentsMargins(8, 6, 8, 6)
        toolbar.setSpacing(6)
        toolbar.addWidget(self.controls)
        toolbar.addStretch()
        toolbar.addWidget(self.reset)
        toolbar.addWidget(self.save)
        self.problem.setWordWrap(True)
        self.problem.setStyleSheet("background: #A63F00; color: white; font: bold; padding: 8px")
        self.problem.hide()
        splitter = QSplitter(childrenCollapsible=False)
        splitter.addWidget(self.summary)
        splitter.addWidget(self.board)
        splitter.setStretchFactor(1, 1)
        central = QWidget()
        self.setCentralWidget(central)
        column = QVBoxLayout(central)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        column.addLayout(toolbar)
        column.addWidget(self.problem)
        column.addWidget(splitter, stretch=1)

        self.status.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.status.setIndent(6)
        self.progress.setFixedSize(140, 10)
        self.statusBar().addWidget(self.status, stretch=1)
        self.statusBar().addPermanentWidget(self.progress)
        self.statusBar().addPermanentWidget(QLabel(_HINT))
        room = self.screen().availableSize() * 0.95
        self.resize(min(SIZE[0], room.width()), min(SIZE[1], room.height()))
        splitter.setSizes([_SUMMARY_WIDTH, self.width() - _SUMMARY_WIDTH])

    def _tick(self) -> None:
        live, analyst = self.controls.live, self.controls.analyst
        running = bool(live and live.running)  # read first, so that its last news is in the queue
        done = analyst.progress
        self._take_news()
        self.progress.setVisible(done is not None or running)
        self.progress.setValue(round(100 * (done or 0)))
        if isinstance(self.controls, LiveControls):
            self.controls.refresh()
            if self.controls.live.stopping:
                self.status.setText("Switching the outputs off")
        else:
            self.status.setText("" if done is None else "Analysing")
        if self._closing and live and not running:
            self._closing = False
            if live.failure is None:
                self.close()

    def _take_news(self) -> None:
        news, newest = self.controls.analyst.news, None
        while not news.empty():
            match item := news.get():
                case Sheet() | Outdated():
                    newest = item
                case Status():
                    self.status.setText(item.text)
                case Problem():
                    self._complain(item.text)
                case Reach() if isinstance(self.controls, LiveControls):
                    self.controls.limit(item)
        if newest:
            self._show(newest if isinstance(newest, Sheet) else None)

    def _show(self, sheet: Sheet | None) -> None:
        """Numbers and plots change in one painting, and never one without the other."""
        self.setUpdatesEnabled(False)
        try:
            self._draw(sheet)
        except Exception as error:  # whatever it is, half a sheet must not stay
            self._draw(Sheet("No result", FAILED, [explain(error)]))
        finally:
            self.setUpdatesEnabled(True)

    def _draw(self, sheet: Sheet | None) -> None:
        self.sheet = sheet
        if sheet:
            self.summary.draw(sheet)
            self.board.draw(sheet.plots)
        else:
            self.summary.blank()
            self.board.blank()

    def _complain(self, text: str) -> None:
        self.problem.setText(text)
        self.problem.show()

    def _ask_for_picture(self) -> None:
        dialog = QFileDialog(self, "Save picture", filter=";;".join(FILTERS))
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.setDefaultSuffix("png")
        dialog.filterSelected.connect(lambda name: dialog.setDefaultSuffix(FILTERS[name]))
        dialog.fileSelected.connect(self._save_picture)
        dialog.open()

    def _save_picture(self, name: str) -> None:
        try:
            save_picture(self, self.board.plots, Path(name))
        except (InputError, OSError) as error:
            self.statusBar().showMessage(f"The picture was not saved: {explain(error)}", 15_000)
        else:
            self.statusBar().showMessage(f"Saved {name}", 3000)


def _plain_label() -> QLabel:
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    return label
