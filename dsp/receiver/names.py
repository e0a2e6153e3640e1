"""Names that options take. Kept apart so that `hil --help` need not load the receiver."""

from typing import Literal, get_args

EqualizerName = Literal["auto", "none", "ffe", "dfe", "volterra", "volterra-dfe"]
EQUALIZERS: tuple[EqualizerName, ...] = get_args(EqualizerName)
Verdict = Literal["agree", "disagree", "inconclusive"]
