"""From blocks to soft values: FFE, DFE and Volterra. `stage.py` trains and runs any equaliser.

- `none`: one sample a symbol, after a low-pass at the symbol rate. That is no matched filter, so it
  passes more noise.
- `ffe`: linear, reaching up to 96 symbols each way. `dfe`: the same with up to 32 feedback taps.
- `volterra`, `volterra-dfe`: also products of two and three nearby samples and, with a DFE, of past
  decisions.

Up to 98,304 of the training symbols are dealt out, two parts for least-squares training and one for
validation. Each length is the shortest within 0.2 % of the least validation error. A richer
structure must make clearly fewer validation errors. Where the counts cannot tell, a DFE needs a
predicted SER 13 % lower, and Volterra terms 10 % less noise. They are tried only if products of the
sent symbols explain 1.5 % of the noise, because they can lower the squared error just by flattening
the output around each level.

With a fixed length, the main tap is in the middle, unless another place lowers the validation error
by 0.2 %. The offset counts as no tap. A store keeps fixed lengths; analysed with another equaliser
it keeps those that this can have, and `auto` chooses afresh.

On the counted symbols, each 512 are decided first, and only then adapted on with the sent symbols.
"""
