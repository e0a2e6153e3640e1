"""Whether another distribution has taken the place of one of this one's packages."""

from importlib.metadata import distributions
from importlib.util import find_spec
from pathlib import Path


def package_clash() -> str | None:
    """What is wrong and how to mend it, if `instruments` is not, or not only, ours."""
    spec = find_spec("instruments")
    found = Path(spec.origin).parent if spec and spec.origin else None
    if any(distributions(name="instrumentkit")):
        cause = "InstrumentKit is installed, and also has a package named `instruments`"
    elif found is None or not found.parent.samefile(Path(__file__).parents[2]):
        cause = f"the package `instruments` is not imdd-hil's (it is {found or 'missing'})"
    else:
        return None
    return f"{cause}; install imdd-hil in a virtual environment of its own"
