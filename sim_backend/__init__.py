"""A simulated bench: link physics behind SCPI servers on 127.0.0.1.

The dialects follow programming guides and public client code, with each model's traps; the classes
in `awg`, `scope` and `optics` describe them. Headers take their short or long form, a parser error
discards the rest of a message, and the error queue holds 30. What is not simulated, such as
averaging or sequencing, is refused with an error. Any number of clients share an instrument, but
for the 8164B.

AWG channel 1 drives the modulator, scope channel 1 has the receiver, and the meter reads the mean
power at the photodiode. A record has at most 2**27 points, an AWG's memory 2**26 samples, and a
message 1 MiB of text and 256 MiB of blocks. A simulated BERT's PRBS23 and PRBS31 start again after
2**20 symbols, which a receiver sees as a slip. A manual attenuator is turned by Enter or, under
`hil serve`, over SCPI (`:INP1:ATT 14`) at the address that is printed.

With `ideal_rates` off, the rates in GSa/s are: M8195A 53.76 to 65, M8196A 82.24 to 93.4, M8194A
three bands from 95.6 to 120.2, M8199A 100 to 128 or twice that, M8199B 200 to 256, AWG70001B up to
50. Scopes halve from their top rate: UXR 256, DPO77002SX 200, LabMaster 160 (and 240), MSO64B 50,
RTP 40, RTO 20, MSO54 6.25.

They depart from real instruments in this:

- All but the LeCroy are raw sockets. pyvisa-py 0.8.1 cannot open VICP on a port other than 1861, so
  other programs reach that one with `pyvicp.Client("127.0.0.1", PORT)`.
- An MSO, RTO or RTP interpolates linearly, and other scopes' interpolation switches change nothing.
  A trigger level decides whether a record is taken, and not where it starts.
- Words carry the scope's noise, but are not rounded to a real ADC's 8 or 10 bits.
- Wavelength settings change neither the light nor a reading, but on the 8156A and HA9. A meter
  takes 5 ms whatever its averaging time.
- Where no source gave a figure, it is a plausible choice: the scopes' vertical limits and rate
  steps, most amplitude, offset and optical power limits, which error number a conflict gets, how a
  wavelength shifts an attenuation, what a module shows while off, and an 8164B's sessions.
"""
