"""The toolbars: one for a live bench, one for stored captures, one for finished results."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeySequence, QWheelEvent
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDoubleSpinBox,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QWidget,
)

from dsp.receiver.names import DETECTORS, EQUALIZERS, equalizer_label, name_of
from dsp.theory.constellation import Constellation
from dsp.theory.names import RULES
from hil.analysis.capture import AnalysisSettings
from hil.analysis.sensitivity import format_name
from hil.present.archive import Archive
from hil.present.sheet import Sheet
from hil.procedures.plan import takes_an_oma
from hil.procedures.point import DEFAULT_OMA_DBM, Point
from hil.viewer.analyst import Analyst, Reach
from hil.viewer.live import Live

_ORDERS = (2, 4, 6, 8, 16)
_OMA_STEP_DB = 0.5
_ANY_OMA_DBM = 100
_POINT_WIDTH = 400


def button(text: str, action: Callable[[], object], keys: str = "", tip: str = "") -> QPushButton:
    made = QPushButton(text)
    made.setShortcut(QKeySequence(keys))
    made.setToolTip(tip or keys)
    made.clicked.connect(lambda: action())
    return made


class Controls(QWidget):
    """With nothing to control, this is all that finished results need."""

    changed = Signal()

    def __init__(self, analyst: Analyst) -> None:
        super().__init__()
        self.analyst = analyst
        self.live: Live | None = None
        self._row = QHBoxLayout(self)
        self._row.setContentsMargins(0, 0, 0, 0)

    @classmethod
    def showing(cls, sheet: Sheet) -> "Controls":
        controls = cls(Analyst())
        controls.analyst.news.put(sheet)
        return controls

    def _add(self, label: str, widget: QWidget) -> None:
        self._row.addSpacing(10)
        self._row.addWidget(QLabel(label))
        self._row.addWidget(widget)
        widget.setAccessibleName(label)

    def _add_choice(self, label: str, names: Sequence[str], chosen: str) -> QComboBox:
        box = QComboBox()
        box.addItems(names)
        box.setCurrentText(chosen)
        self._add(label, box)
        return box


class _ReceiverControls(Controls):
    """Format, rule, equaliser and detector. What the window was opened with is one more choice."""

    def _add_receiver(self, sent: Constellation | None, how: Point | AnalysisSettings) -> None:
        plain = [Constellation.pam(order) for order in _ORDERS]
        self._formats = {format_name(each) if each else "auto": each for each in [*plain, sent]}
        name = format_name(sent) if sent else "auto"
        self.format = self._add_choice("Format", list(self._formats), name)
        self.rule = self._add_choice("Thresholds", RULES, how.rule)
        self._equalizers: dict[str, tuple[object, int | None, int | None]] = {
            each: (each, None, None) for each in EQUALIZERS
        }
        given = how.equalizer, how.ffe_taps, how.dfe_taps
        self._equalizers[equalizer_label(*given)] = given
        labels = list(self._equalizers)
        self.equalizer = self._add_choice("Equaliser", labels, equalizer_label(*given))
        self._detectors = {name_of(each): each for each in (*DETECTORS, how.detector)}
        self.detector = self._add_choice("Detector", list(self._detectors), name_of(how.detector))

    def _add_transmitter(self, is_on: bool) -> None:
        self.transmitter = QCheckBox("Transmitter")
        self.transmitter.setChecked(is_on)
        self.transmitter.setToolTip("Also measure TDECQ and the link's response")
        self._row.addSpacing(10)
        self._row.addWidget(self.transmitter)

    def _on_change(self, action: Callable[[], None]) -> None:
        self.transmitter.toggled.connect(lambda: action())
        for box in (self.format, self.rule, self.equalizer, self.detector):
            box.currentIndexChanged.connect(lambda: action())

    def _chosen(self) -> dict[str, Any]:
        equalizer, ffe_taps, dfe_taps = self._equalizers[self.equalizer.currentText()]
        chosen: dict[str, Any] = {
            "rule": self.rule.currentText(),
            "equalizer": equalizer,
            "detector": self._detectors[self.detector.currentText()],
            "ffe_taps": ffe_taps,
            "dfe_taps": dfe_taps,
        }
        if self.format.isEnabled():
            chosen["constellation"] = self._formats[self.format.currentText()]
        return chosen


class _PowerBox(QDoubleSpinBox):
    def wheelEvent(self, event: QWheelEvent) -> None:
        """A wheel that passes over it must not move a laser's power."""
        event.ignore()


class LiveControls(_ReceiverControls):
    live: Live

    def __init__(self, live: Live) -> None:
        super().__init__(live.analyst)
        self.live = live
        self.start = button("Start", live.start, tip="Connect, and switch the outputs on")
        self.stop = button("Stop", live.stop, "Esc", "Switch the outputs off (Esc)")
        for switch in (self.start, self.stop):
            # Once disabled, it would hand the keyboard to the OMA.
            switch.setFocusPolicy(Qt.FocusPolicy.TabFocus)
            self._row.addWidget(switch)
        self.oma = _PowerBox(suffix=" dBm", singleStep=_OMA_STEP_DB)
        self.oma.setKeyboardTracking(False)  # half a typed number must not reach the laser
        self.oma.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.oma.setRange(-_ANY_OMA_DBM, _ANY_OMA_DBM)
        self._by_rop = live.point.rop_dbm is not None
        asked_dbm = live.point.rop_dbm if self._by_rop else live.point.oma_dbm
        self.oma.setValue(DEFAULT_OMA_DBM if asked_dbm is None else asked_dbm)
        self.oma.setEnabled(self._by_rop or takes_an_oma(live.bench, live.point))
        self._add("ROP" if self._by_rop else "OMA", self.oma)
        self._add_receiver(live.point.sent, live.point)
        self._add_transmitter(live.transmitter)
        self.format.setEnabled(live.point.pattern is None)
        self.clear = button("Clear SER", live.forget, tip="Begin the SER plot again")
        self._row.addSpacing(10)
        self._row.addWidget(self.clear)
        self._on_change(self._choose)
        self.oma.valueChanged.connect(self._choose)
        self._choose()
        self.refresh()

    def refresh(self) -> None:
        self.start.setEnabled(not self.live.running)
        self.stop.setEnabled(self.live.running and not self.live.stopping)

    def limit(self, reach: Reach) -> None:
        """Steps stay within reach. The value itself never moves unless the user moves it."""
        low, high = round(reach.low_dbm + 0.005, 2), round(reach.high_dbm - 0.005, 2)
        self.oma.setRange(min(low, self.oma.value()), max(high, self.oma.value()))
        place = "photodiode" if self._by_rop else "modulator's output"
        self.oma.setToolTip(f"At the {place}; this bench gives {low} to {high} dBm")

    def _choose(self) -> None:
        chosen = self._chosen()
        if self.oma.isEnabled():
            chosen["rop_dbm" if self._by_rop else "oma_dbm"] = self.oma.value()
        self.live.choose(replace(self.live.point, **chosen), self.transmitter.isChecked())
        self.changed.emit()


class StoredControls(_ReceiverControls):
    def __init__(self, archive: Archive) -> None:
        super().__init__(Analyst())
        self._archive = archive
        count, settings = len(archive.points), archive.settings(0)
        self.point = QComboBox()
        self.point.addItems([f"{at + 1} of {count}: {archive.title(at)}" for at in range(count)])
        self.point.setMaximumWidth(_POINT_WIDTH)
        self.previous = button("Previous", partial(self._step, -1), "PgUp")
        self.next = button("Next", partial(self._step, 1), "PgDown")
        for widget in (self.previous, self.next, self.point):
            self._row.addWidget(widget)
            widget.setVisible(count > 1)
        self._add_receiver(settings.constellation, settings)
        self._add_transmitter(archive.tdecq)
        self.format.setEnabled(archive.points[0][0].reference is None)  # else the reference sets it
        self._on_change(self._choose)
        self.point.currentIndexChanged.connect(self._choose)
        self._choose()

    def _step(self, by: int) -> None:
        self.point.setCurrentIndex(self.point.currentIndex() + by)

    def _choose(self) -> None:
        index = self.point.currentIndex()
        self.previous.setEnabled(index > 0)
        self.next.setEnabled(index < self.point.count() - 1)
        if not self.format.isEnabled() and (sent := self._archive.settings(index).constellation):
            self.format.setItemText(self.format.currentIndex(), format_name(sent))
        self.analyst.withdraw()
        sheets = partial(self._archive.sheets, transmitter=self.transmitter.isChecked())
        self.analyst.submit(partial(sheets, index, self._chosen()))
        self.changed.emit()
