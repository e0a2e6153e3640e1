"""`help()` is enough: each public name has its parameters, what it returns, and an example.

ruff holds the form of a docstring, but cannot see a missing section or a dataclass's fields.
"""

import inspect
import pkgutil
import re

import pytest

import dsp
import hil
from tests.api.test_released import RELEASED

PACKAGES = ("hil", "dsp", "calibration")
EXPORTED = [f"{package.__name__}.{name}" for package in (hil, dsp) for name in package.__all__]
DEEPER = [
    name
    for name, _, _ in (line.partition("(") for line in RELEASED)
    if re.fullmatch(r"(dsp\.theory|dsp\.transmitter|hil\.paper)(\.[a-z_]+)+\.\w+", name)
]


def sections(thing):
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(thing) or "", flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def described(thing, titles=("Parameters", "Other Parameters", "Attributes")):
    """The names that head an entry with a description under it."""
    text = "\n".join(sections(thing).get(title, "") for title in titles)
    heads = re.findall(r"^(\S.*)\n +\S", text, re.MULTILINE)
    return {name for head in heads for name in re.findall(r"\w+", head.partition(":")[0])}


def function_gaps(function, examples=""):
    """`examples` are those of a method's class, which may show the method."""
    signature, found = inspect.signature(function), sections(function)
    names = set(signature.parameters) - {"self"}
    yield from (f"parameter {name}" for name in sorted(names - described(function)))
    if not any(p.kind == p.VAR_KEYWORD for p in signature.parameters.values()):
        yield from (f"no such parameter as {name}" for name in sorted(described(function) - names))
    if signature.return_annotation not in (None, "None", object) and not {
        "Returns",
        "Yields",
    } & set(found):
        yield "Returns"
    if ">>>" not in found.get("Examples", "") and f"{function.__name__}(" not in examples:
        yield "Examples"


def class_gaps(kind):
    examples, known = sections(kind).get("Examples", ""), described(kind)
    if ">>>" not in examples:
        yield "Examples"
    if issubclass(kind, Exception):
        return
    ours = [base for base in kind.__mro__ if base.__module__.startswith(PACKAGES)]
    for base in ours[1:]:
        name = next((name for name in EXPORTED if pkgutil.resolve_name(name) is base), None)
        if name and name in kind.__doc__:
            known |= described(base)
    if not getattr(kind, "_is_protocol", False):
        fields = {*inspect.signature(kind).parameters, *getattr(kind, "__dataclass_fields__", ())}
        yield from (f"field {name}" for name in sorted(fields - known) if name[0] != "_")
    for name in sorted({name for base in ours for name in vars(base) if name[0] != "_"}):
        member = getattr(kind, name)
        if inspect.isfunction(member) or inspect.ismethod(member):
            yield from (f"{name}: {gap}" for gap in function_gaps(member, examples))
        elif isinstance(member, property) and not member.__doc__ and name not in known:
            yield f"property {name}"


@pytest.mark.parametrize("name", EXPORTED + DEEPER)
def test_help_is_enough(name):
    thing = pkgutil.resolve_name(name)
    assert list(class_gaps(thing) if inspect.isclass(thing) else function_gaps(thing)) == []


def test_each_gap_is_seen():
    def scale(samples, gain_db, bare) -> float:
        """Scale samples.

        Parameters
        ----------
        samples, gain : array_like
            Volts.
        bare : float
        """

    assert list(function_gaps(scale)) == [
        *("parameter bare", "parameter gain_db", "no such parameter as gain"),
        *("Returns", "Examples"),
    ]
