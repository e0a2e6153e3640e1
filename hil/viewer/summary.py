"""The verdict, its reasons and the figures, beside the plots."""

from collections.abc import Sequence
from html import escape

from PySide6.QtWidgets import QFrame, QTextBrowser

from hil.present.sheet import FAILED, Sheet
from hil.viewer.axes import INK

# Tints of blue and vermilion. The word is always there too.
_TINTS = {"agree": "#D5EAF6", "disagree": "#FADFCC", FAILED: "#FADFCC"}


class Summary(QTextBrowser):
    def __init__(self) -> None:
        super().__init__()
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setStyleSheet(f"Summary {{ background: #FAFAFA; color: {INK} }}")
        self.document().setDocumentMargin(10)
        self.setPlainText(
            "No result yet.\n\nThe first one after installing takes longer, while code is compiled."
        )
        self._is_blank, self._scrolled = True, 0

    def blank(self) -> None:
        if not self._is_blank:
            self._is_blank, self._scrolled = True, self.verticalScrollBar().value()
            self.setPlainText("No result yet for this choice.")

    def draw(self, sheet: Sheet) -> None:
        scrolled = self._scrolled if self._is_blank else self.verticalScrollBar().value()
        self._is_blank = False
        tables = "".join(map(_table, filter(None, [sheet.transmitter, sheet.rows])))
        remarks = "".join(f"<p><i>Note:</i> {escape(remark)}</p>" for remark in sheet.remarks)
        self.setHtml(f"<h3>{escape(sheet.title)}</h3>{_verdict(sheet)}{tables}{remarks}")
        self.verticalScrollBar().setValue(scrolled)


def _verdict(sheet: Sheet) -> str:
    if not sheet.verdict:
        return ""
    reasons = "".join(f'<div style="margin-top: 4px">{escape(why)}</div>' for why in sheet.reasons)
    return (
        f'<table width="100%" cellpadding="8" bgcolor="{_TINTS.get(sheet.verdict, "#E8E8E8")}">'
        f'<tr><td><b style="font-size: x-large">Verdict: {escape(sheet.verdict)}</b>'
        f"{reasons}<div><i>{sheet.verdict_meaning}</i></div></td></tr></table>"
    )


def _table(rows: Sequence[Sequence[str]]) -> str:
    cells = "".join(_row(*row) for row in rows)
    return f'<table cellpadding="2" style="margin-top: 8px">{cells}</table>'


def _row(name: str, text: str, definition: str = "") -> str:
    """Two spaces part a value from its interval."""
    value, _, interval = text.partition("  ")
    interval = " ".join(filter(None, [interval, definition]))
    below = f'<br><small style="color: #555555">{escape(interval)}</small>' if interval else ""
    return (
        f'<tr><td style="color: #555555; white-space: nowrap; padding-right: 6px">{escape(name)}'
        f"</td><td>{escape(value)}{below}</td></tr>"
    )
