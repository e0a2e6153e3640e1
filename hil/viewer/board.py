"""The grid of plots."""

import math
from collections.abc import Sequence

from PySide6.QtWidgets import QFrame, QGridLayout

from hil.present.plot import Plot
from hil.viewer.axes import INK
from hil.viewer.panel import Panel

# Row, column, rows and columns.
_CAPTURE = {
    "eye-before": (0, 0, 1, 1),
    "eye-after": (0, 1, 1, 1),
    "histograms": (1, 0, 1, 2),
    "ser": (0, 2, 2, 1),
    "variance": (2, 0, 1, 1),
    "spectrum": (2, 1, 1, 1),
    "rin": (2, 2, 1, 1),
}
_SWEEP = _CAPTURE | {"histograms": (1, 0, 1, 1), "ser": (1, 1, 1, 1), "ber": (0, 2, 2, 1)}
_MOST_ACROSS = 3


class Board(QFrame):
    """A double click gives one plot the whole board, and another gives it back."""

    def __init__(self) -> None:
        super().__init__()
        self.setStyleSheet(
            f"Board {{ background: white }} Panel QLabel {{ color: {INK} }}"
            "#legend { font-size: 9pt }"
        )
        self.panels: dict[str, Panel] = {}
        self.plots: Sequence[Plot] = ()
        """Those on show."""
        self._offered: Sequence[Plot] = ()
        self._enlarged: str | None = None
        self._grid = QGridLayout(self)
        self._grid.setVerticalSpacing(12)

    def draw(self, plots: Sequence[Plot]) -> None:
        before, self._offered = [plot.name for plot in self.plots], plots
        self.plots = [plot for plot in plots if plot.name == self._enlarged] or plots
        for plot in self.plots:
            if plot.name not in self.panels:
                self.panels[plot.name] = Panel(plot)
                self.panels[plot.name].double_clicked.connect(self._enlarge)
            self.panels[plot.name].draw(plot)
        if (names := [plot.name for plot in self.plots]) != before:
            self._arrange(names)

    def reset_zoom(self) -> None:
        for panel in self.panels.values():
            panel.reset_zoom()

    def _enlarge(self, name: str) -> None:
        self._enlarged = None if self._enlarged == name else name
        self.draw(self._offered)

    def _arrange(self, names: list[str]) -> None:
        places = _SWEEP if "ber" in names else _CAPTURE
        if set(names) != set(places):
            columns = math.ceil(math.sqrt(len(names)))
            places = {name: (*divmod(at, columns), 1, 1) for at, name in enumerate(names)}
        for name, panel in self.panels.items():
            self._grid.removeWidget(panel)
            if name in places:
                self._grid.addWidget(panel, *places[name])
            panel.setVisible(name in places)
        for line in range(_MOST_ACROSS):
            self._grid.setRowStretch(line, any(at[0] == line for at in places.values()))
            self._grid.setColumnStretch(line, any(at[1] == line for at in places.values()))
