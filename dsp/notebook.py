"""What a notebook sees: results as tables, and a bar while a long call works.

Nothing here imports IPython unless a kernel is running.
"""

import functools
import html
import inspect
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from typing import Any, ParamSpec, Self, TypeVar, cast

from dsp.scalars import plain

P = ParamSpec("P")
T = TypeVar("T")

# Found by name, and only when a notebook asks, since the tables stand above every result.
_TABLES = "hil.present.tables.notebook"
_NESTED = ("points", "results")
_REDRAW_S = 0.2
_has_bar = ContextVar("has_bar", default=False)


class Shown:
    """A base class for whatever shows itself in IPython as a short table."""

    __slots__ = ()

    def __init_subclass__(cls) -> None:
        """IPython prefers a class's own `__repr__`, as a dataclass has, to an inherited method."""
        super().__init_subclass__()
        cls._repr_pretty_ = cls._repr_pretty_  # type: ignore[method-assign]

    def _repr_html_(self) -> str:
        return str(import_module(_TABLES).as_html(self))

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(import_module(_TABLES).as_text(self))


class ResultDict(Shown, dict[str, Any]):
    """A command's JSON, as a dict that shows itself.

    `origin` says where the samples are, for `hil.plot`. It is no item, so it is in neither the
    JSON nor a comparison. A copy keeps it; `|` and `dict()` give a plain dict.

    >>> result = ResultDict(errors=3)
    >>> result.origin = "rx.wfm"
    >>> result, result == {"errors": 3}, result.copy().origin
    ({'errors': 3}, True, 'rx.wfm')
    """

    origin: Any = None

    def copy(self) -> Self:
        twin = type(self)(self)
        vars(twin).update(vars(self))
        return twin


class ShownList(Shown, list[T]):
    """A list that shows itself, a row for each item."""


@functools.cache
def _teach_yaml(representer: Any) -> None:
    """PyYAML goes by exact types, so it would refuse a result, or write it as a Python object."""
    for kind in (representer.SafeRepresenter, representer.Representer):
        kind.add_multi_representer(ResultDict, kind.represent_dict)
        kind.add_multi_representer(ShownList, kind.represent_list)


def shown(value: T) -> T:
    """A dict or a list as one that shows itself, and so the results within it too."""
    if representer := sys.modules.get("yaml.representer"):
        _teach_yaml(representer)
    if isinstance(value, list):
        return cast(T, ShownList([shown(item) for item in value]))
    if not isinstance(value, dict):
        return value
    result = value if isinstance(value, ResultDict) else ResultDict(value)
    for key, item in result.items():
        if key == "before" or (key in _NESTED and isinstance(item, list)):
            result[key] = shown(item)
    return cast(T, result)


def interactive(doing: str) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Decorate a long public function, so that a dict or list that it returns shows itself.

    In a notebook a bar labelled `doing` stands in for the `progress` and `say` that the function
    takes and the caller leaves out. Of calls within calls, only the outermost has a bar. Arguments
    that are numpy scalars reach the function as Python's own.
    """

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        @functools.wraps(function)
        def call(*args: Any, **kwargs: Any) -> T:
            args, kwargs = tuple(map(plain, args)), {k: plain(v) for k, v in kwargs.items()}
            if not _may_draw():
                return shown(function(*args, **kwargs))
            signature = inspect.signature(function)
            given = signature.bind(*args, **kwargs).arguments
            with _bar(doing, hidden=given.get("progress") is not None) as bar:
                for name, callback in (("progress", bar.advance), ("say", bar.say)):
                    if name in signature.parameters and name not in given:
                        kwargs[name] = callback
                return shown(function(*args, **kwargs))

        return call

    return decorate


def in_notebook() -> bool:
    """Whether this process is a Jupyter kernel."""
    ipython = sys.modules.get("IPython")
    shell = ipython.get_ipython() if ipython else None
    return getattr(shell, "kernel", None) is not None


def _may_draw() -> bool:
    is_main = threading.current_thread() is threading.main_thread()
    return is_main and not _has_bar.get() and in_notebook()


class _Bar:
    """Plain HTML, which needs no widget extension. A call that is over at once draws nothing."""

    def __init__(self, doing: str, hidden: bool) -> None:
        self._doing, self._hidden, self._said = doing, hidden, ""
        self._share: float | None = None
        self._drawn_s = time.monotonic()
        self._handle: Any = None

    def advance(self, done: float, total: float) -> None:
        self._share = min(done / total, 1) if total else None
        if time.monotonic() - self._drawn_s >= _REDRAW_S:
            self._draw()

    def say(self, message: str) -> None:
        if message.startswith("warning"):
            print(message, file=sys.stderr)
        else:
            self._said = message
            self._draw()

    def clear(self) -> None:
        self._hidden = True
        if self._handle is not None:
            self._handle.update({"text/html": "", "text/plain": ""}, raw=True)

    def _draw(self) -> None:
        if self._hidden:
            return
        self._drawn_s = time.monotonic()
        value = "" if self._share is None else f' value="{self._share:.3f}"'
        label = self._doing + ("" if self._share is None else f" {self._share:.0%}")
        said = f'<div class="tex2jax_ignore mathjax_ignore">{html.escape(self._said)}</div>'
        bundle = {"text/html": f"<progress{value}></progress> {label}{said}", "text/plain": label}
        if self._handle is None:
            display = import_module("IPython.display").display
            self._handle = display(bundle, raw=True, display_id=True)
        else:
            self._handle.update(bundle, raw=True)


@contextmanager
def _bar(doing: str, hidden: bool) -> Iterator[_Bar]:
    bar, token = _Bar(doing, hidden), _has_bar.set(True)
    try:
        yield bar
    finally:
        _has_bar.reset(token)
        bar.clear()
