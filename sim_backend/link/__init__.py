"""The physics between the AWG's output and the scope's ADC.

The link is told neither the pattern nor the baud rate. Each capture has its own noise, and starts
at a random point of the pattern. `tests/link` checks each impairment against its formula.

The paper's channel is exact only if RIN is band-limited before the modulator. So `symbol_sampler`
finds the symbol clock in the AWG's waveform, applies the modulator and RIN at the symbol instants,
and sends the result on root-raised-cosine pulses; each level's sigma is then within 1.2 % of the
paper's. Without it, or where no clock shows, RIN and shot noise follow the instantaneous power.

Dispersion, a delayed copy and an amplifier's noise act on the field, which the photodiode squares.
Any of them switches `symbol_sampler` off, and gives the scope its anti-alias edge, from 0.4 to 0.5
of the sample rate. With theta = pi D lambda^2 f^2 / c, a mean current I and a linewidth w:

    A small tone's gain       cos(theta) - alpha sin(theta)
    RIN behind the fibre      RIN cos^2(theta) + 4 w sin^2(theta) / (pi f^2)
    A late copy of ratio r    adds 4 r w / (pi (f^2 + w^2)) to RIN
    Signal-ASE beat           4 I S up to B / 2, with S = I / (2 OSNR 12.5 GHz) and B the filter
    ASE-ASE beat              4 S^2 (B - f) up to B

The meter reads the copy and the amplifier's noise too. A copy delayed by less than 1 / w is partly
coherent, and scales each capture by up to 1 +- 2 sqrt(r), which the meter does not show.

Band limits are fourth-order Bessel filters, but for the transmitter's one pole or a DML's two. An
EML passes exp(-(V / V0)^2), where V is 0.83 V0 less the drive. Compression turns v into v (1 - s (v
/ top)^2). Effective bits are white noise of span / 2^ENOB / sqrt(12).

Left out are:

- The fibre's nonlinearity, dispersion slope and polarisation effects, and the APD's own bandwidth.
- The amplifier's gain and noise figure: OSNR is the same at any power, and its filter shapes the
  noise alone.
- RIN that rolls off above the relaxation peak, and a peak whose height changes with power.
- A DML's rate equations, and an EML's change of chirp with bias.
- Converters' distortion, and the AWG's images.

RIN and shot noise are Gaussian, so at extreme settings the power can go below zero.
"""
