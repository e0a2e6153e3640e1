"""The names of the decision rules and shaping methods. The command line's help needs no numpy."""

from typing import Literal, get_args

Rule = Literal["map", "uniform", "approx", "awgn", "midpoint"]
RULES: tuple[Rule, ...] = get_args(Rule)

Method = Literal["gs", "ps", "joint", "mi"]
METHODS: tuple[Method, ...] = get_args(Method)
