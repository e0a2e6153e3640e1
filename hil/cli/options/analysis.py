"""The options of every command that analyses stored captures."""

import click

from dsp.receiver.names import DETECTORS, EQUALIZERS, MAX_DFE_TAPS, MAX_FFE_TAPS
from hil.cli.options.files import calibration_option, source_options
from hil.cli.options.format import format_options, rule_option
from hil.cli.options.params import NUMBER, NUMBERS, option_group

equalizer_option = option_group(
    click.option(
        "--equalizer",
        type=click.Choice(EQUALIZERS),
        help="auto (the default) keeps the simplest that does as well on validation symbols.",
    ),
    click.option(
        "--ffe-taps",
        type=int,
        metavar="N",
        help=f"Exactly N linear taps, 1 to {MAX_FFE_TAPS}, half a symbol apart (T/2); a whole "
        "symbol apart if the capture has one sample a symbol.",
    ),
    click.option(
        "--dfe-taps",
        type=int,
        metavar="N",
        help=f"Exactly N feedback taps, 0 (no DFE) to {MAX_DFE_TAPS}.",
    ),
    click.option(
        "--detector",
        type=click.Choice(DETECTORS),
        help="slicer (the default); mlse, which detects sequences; or bcjr, which does so with "
        "soft output. The slicer's count then stands beside theirs.",
    ),
)
"""Passes `equalizer`, `ffe_taps`, `dfe_taps` and `detector`, each `None` if not given."""

precoding_option = click.option(
    "--precoding",
    is_flag=True,
    default=None,
    help="1/(1 + D) mod M precoding. The pattern or reference is the data before it, and errors "
    "are counted after decoding.",
)

target_option = click.option(
    "--target-ber",
    type=NUMBERS,
    help="BERs at which to give the sensitivity, such as 3.8e-3,2.4e-4; the latter if not given.",
)

analysis_options = option_group(
    source_options,
    format_options,
    click.option("--baud", type=NUMBER, help="Symbol rate; from the spectrum if not given."),
    click.option(
        "--reference",
        metavar="FILE|PATTERN",
        help="What was sent: a file of symbols, bits or AWG samples, or a name such as PRBS13Q. "
        "With no reference the analysis is blind.",
    ),
    click.option(
        "--reference-channel",
        metavar="NAME",
        help="Variable or column of the reference; alone, it is looked for in the capture's file.",
    ),
    click.option(
        "--strict-reference",
        is_flag=True,
        default=None,
        help="Take the reference only as given: no other mapping, bit order, direction or period.",
    ),
    click.option("--er-db", type=NUMBER, help="Extinction ratio, which RIN and beta need."),
    click.option(
        "--dark-level",
        type=NUMBER,
        help="What a DC-coupled capture reads with no light; it stands in for --er-db.",
    ),
    click.option(
        "--photocurrent",
        "photocurrent_a",
        type=NUMBER,
        help="Mean photocurrent in A, to take shot noise out of RIN and to give thermal noise.",
    ),
    click.option(
        "--receiver",
        type=click.Choice(["pin", "apd", "amplified"]),
        help="What detects the light. Without it, noise that may be an APD's or an optical "
        "amplifier's makes RIN a bound.",
    ),
    rule_option,
    equalizer_option,
    precoding_option,
    calibration_option,
)
"""Passes keyword arguments of `hil.analyze`."""
