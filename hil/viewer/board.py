"""The grid of plots."""

import math
from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QGridLayout, QTabBar, QVBoxLayout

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
TRANSMITTER = "Transmitter"
_PAGES = {"kp4": "FEC"} | dict.fromkeys(
    ("tdecq", "tdecq-sweep", "response", "phase", "preemphasis"), TRANSMITTER
)
"""Where a plot goes that is not on the first page."""
_FIRST_PAGE = "Receiver"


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
        self._arranged: list[str] = []
        self._page = _FIRST_PAGE
        self.tabs = QTabBar(expanding=False, drawBase=False, autoHide=True)
        self.tabs.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.tabs.tabBarClicked.connect(self._turn)
        self._grid = QGridLayout()
        self._grid.setVerticalSpacing(12)
        column = QVBoxLayout(self)
        column.addWidget(self.tabs)
        column.addLayout(self._grid, stretch=1)

    def draw(self, plots: Sequence[Plot]) -> None:
        self._offered, on_page = plots, self._on_page(plots)
        self.plots = [plot for plot in on_page if plot.name == self._enlarged] or on_page
        for plot in self.plots:
            if plot.name not in self.panels:
                self.panels[plot.name] = Panel(plot)
                self.panels[plot.name].double_clicked.connect(self._enlarge)
            self.panels[plot.name].draw(plot)
        if (names := [plot.name for plot in self.plots]) != self._arranged:
            self._arrange(names)

    def blank(self) -> None:
        """Empty panels, which keep their places for the plots to come."""
        self._offered = self.plots = ()
        for panel in self.panels.values():
            panel.blank()

    def prefer(self, page: str) -> None:
        """Show that page whenever it has plots, until another is chosen."""
        self._page = page

    def reset_zoom(self) -> None:
        for panel in self.panels.values():
            panel.reset_zoom()

    def _on_page(self, plots: Sequence[Plot]) -> list[Plot]:
        """Those of the chosen page or, if it has none, of the first. The tabs follow."""
        pages: dict[str, list[Plot]] = {}
        for plot in plots:
            pages.setdefault(_PAGES.get(plot.name, _FIRST_PAGE), []).append(plot)
        names = sorted(pages, key=lambda name: (name != _FIRST_PAGE, name))
        if names != [self.tabs.tabText(at) for at in range(self.tabs.count())]:
            while self.tabs.count():
                self.tabs.removeTab(0)
            for name in names:
                self.tabs.addTab(name)
        if not names:
            return []
        shown = self._page if self._page in pages else names[0]
        self.tabs.setCurrentIndex(names.index(shown))
        return pages[shown]

    def _turn(self, index: int) -> None:
        if index >= 0:
            self._page = self.tabs.tabText(index)
            self._redraw()

    def _enlarge(self, name: str) -> None:
        self._enlarged = None if self._enlarged == name else name
        self._redraw()

    def _redraw(self) -> None:
        if self._offered:
            self.draw(self._offered)

    def _arrange(self, names: list[str]) -> None:
        self._arranged = names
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
