"""One plot in the window, with its title and legend."""

import html

import pyqtgraph as pg
from PySide6.QtCore import QEvent, QObject, Qt, Signal
from PySide6.QtWidgets import QLabel, QSizePolicy, QVBoxLayout, QWidget

from hil.present.plot import Image, Plot, floats
from hil.viewer.axes import PlainAxis
from hil.viewer.layers import items, legend_html, position

_GRID_OPACITY = 0.15
_LOG_REACH = 30


class Panel(QWidget):
    """A zoom is kept from one plot to the next, until `reset_zoom`."""

    double_clicked = Signal(str)

    def __init__(self, plot: Plot) -> None:
        super().__init__()
        self.plot = plot
        self.x_axis, self.y_axis = PlainAxis("bottom"), PlainAxis("left")
        self.canvas = pg.PlotWidget(
            background="white",
            axisItems={"bottom": self.x_axis, "left": self.y_axis},
            enableMenu=False,
        )
        self.canvas.hideButtons()
        self.canvas.plotItem.layout.setContentsMargins(2, 10, 14, 5)
        self.canvas.viewport().installEventFilter(self)
        self.view_box = self.canvas.getViewBox()
        self.view_box.sigRangeChangedManually.connect(self._keep_zoom)
        self._zoomed = False
        self.title, self.legend = _label(), _label()
        self.legend.setObjectName("legend")
        layout = QVBoxLayout(self)
        layout.setContentsMargins(2, 2, 2, 2)
        layout.setSpacing(0)
        layout.addWidget(self.title)
        layout.addWidget(self.canvas, stretch=1)
        layout.addWidget(self.legend)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)

    def draw(self, plot: Plot) -> None:
        self._zoomed &= (plot.x.label, plot.y.label) == (self.plot.x.label, self.plot.y.label)
        self.plot = plot
        self.title.setText(f"<b>{html.escape(plot.title)}</b>")
        self.title.setToolTip(f"<p>{html.escape(plot.caption)}</p>")
        lack = f"<i>{html.escape(plot.lack)}</i>" if plot.lack else ""
        self.legend.setText("<br>".join(filter(None, [legend_html(plot), lack])))
        for drawn, axis in ((self.x_axis, plot.x), (self.y_axis, plot.y)):
            if drawn.axis.label != axis.label:
                drawn.setLabel(html.escape(axis.label))
            drawn.axis = axis
        gridded = not any(isinstance(layer, Image) for layer in plot.layers)
        self.canvas.showGrid(gridded, gridded, _GRID_OPACITY)
        if plot.y.log:
            self.view_box.setLimits(yMin=-_LOG_REACH, yMax=_LOG_REACH, minYRange=1e-3)
        self.canvas.clear()
        if not self._zoomed:
            self.reset_zoom()
        for layer in plot.layers:
            for item in items(layer, plot):
                self.canvas.addItem(item, ignoreBounds=True)

    def blank(self) -> None:
        """Keeps its place and its zoom."""
        self.canvas.clear()
        self.title.setText(" ")
        self.title.setToolTip("")
        self.legend.setText(" ")

    def reset_zoom(self) -> None:
        self._zoomed = False
        x, y = (position(floats([a.low, a.high]), a).tolist() for a in (self.plot.x, self.plot.y))
        self.view_box.setRange(xRange=x, yRange=y, padding=0)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        is_double_click = event.type() == QEvent.Type.MouseButtonDblClick
        if is_double_click:
            self.double_clicked.emit(self.plot.name)
        return is_double_click

    def _keep_zoom(self) -> None:
        self._zoomed = True


def _label() -> QLabel:
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.RichText)
    label.setAlignment(Qt.AlignmentFlag.AlignHCenter)
    label.setWordWrap(True)
    return label
