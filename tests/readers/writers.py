"""Scope files, written field by field in the makers' order. Nothing here comes from the readers."""

import struct

import h5py
import numpy as np

RATE_HZ = 80e9
INTERVAL_S = 1 / RATE_HZ
START_S = -2e-9
SCALE, OFFSET = 2**-9, -0.125


def codes(count=200, dtype="i2", seed=0):
    limits = np.iinfo(dtype)
    low, high = max(limits.min, -30000), min(limits.max, 30000)
    return np.random.default_rng(seed).integers(low, high, count).astype(dtype)


def volts(capture):
    return capture.samples[:].astype(float) * capture.scale + capture.offset


def saved(path, data):
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    return path


def patched(data, offset, code, value):
    return data[:offset] + struct.pack(code, value) + data[offset + struct.calcsize(code) :]


def keysight_waveform(
    *buffers, label="Channel 1", segment=0, kind=1, types=(1, 1), x_unit=2, extra=0, wide=False
):
    data = struct.pack("<5if", 140 + extra, kind, len(buffers), len(buffers[0]), 1, 1e-8)
    data += struct.pack("<3d2i", 0, INTERVAL_S, START_S * (segment or 1), x_unit, 1)
    data += struct.pack("<16s16s24s16sdI", b"", b"", b"DSO:1", label.encode(), 0, segment)
    data += b"\xff" * extra
    for buffer, buffer_type in zip(buffers, types, strict=False):
        layout = "<ihhQ" if wide else "<ihhI"
        size = struct.calcsize(layout)
        data += struct.pack(layout, size, buffer_type, buffer.itemsize, buffer.nbytes)
        data += buffer.tobytes()
    return data


def keysight_bin(*waveforms, wide=False):
    body = b"".join(waveforms)
    if wide:
        return b"AG03" + struct.pack("<QI", 16 + len(body), len(waveforms)) + body
    return b"AG10" + struct.pack("<II", 12 + len(body), len(waveforms)) + body


def keysight_h5(path, channels, **attributes):
    """`channels` maps each name to its segments."""
    with h5py.File(path, "w") as file:
        file["FileType/KeysightH5FileType"] = np.bytes_("Keysight Waveform")
        for name, segments in channels.items():
            group = file.create_group(f"Waveforms/{name}")
            group.attrs.update(XInc=INTERVAL_S, XOrg=START_S, YInc=SCALE, YOrg=OFFSET, YReference=1)
            group.attrs.update(XUnits=np.bytes_("Second"), YUnits=np.bytes_("Volt"), WaveformType=1)
            group.attrs.update(NumPoints=len(segments[0]), NumSegments=len(segments))
            group.attrs.update(attributes)
            for number, segment in enumerate(segments, 1):
                key = f"{name} Seg{number}Data" if len(segments) > 1 else f"{name}Data"
                dataset = group.create_dataset(key, data=segment, compression="gzip")
                dataset.attrs["SegmentedXOrg"] = START_S * number
    return path


def save_mat73(path, variables):
    """MATLAB stores a matrix transposed, behind a 512-byte header."""

    def add(group, tree):
        for name, value in tree.items():
            if isinstance(value, dict):
                add(group.create_group(name), value)
            else:
                group.create_dataset(name, data=np.atleast_2d(value).T, compression="gzip")

    with h5py.File(path, "w", userblock_size=512) as file:
        add(file, variables)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def tek_wfm(frames, version=3, order="<", storage=0, x_unit=b"s", summary=0, tail=b"", kind=2):
    def pack(layout, *values):
        return struct.pack(order + layout, *values)

    dtype = frames[0].dtype
    sample_type = ["i2", "i4", "u4", "u8", "f4", "f8", "u1", "i1"].index(dtype.str[1:])
    view = pack("d20sd", 1, b"", 0) + pack("d" if version == 3 else "I", 1) + pack("2d", 50, 0)
    vertical = pack(
        "2dI20s4d2i5i", SCALE, OFFSET, 0, b"V", *[0] * 4, sample_type, storage, *[0] * 5
    )
    horizontal = pack("2dI20s4dI", INTERVAL_S, START_S, len(frames[0]), x_unit, *[0] * 5)
    pad = np.full(16, 99, dtype)
    ends = np.cumsum([0, pad.nbytes, frames[0].nbytes, pad.nbytes, 0])
    triggers = [pack("I2di", 0, 0.5 / (number + 1), 0, 0) for number in range(len(frames))]
    curve = pack("Iih5I", 0, 0, 0, *ends)
    header = pack("iI2Q2i3IiQ5I", len(frames) > 1, 1, 0, 0, 0, 0, 1, 1, 1, kind, 0, 0, 0, 1, 0, 0)
    header += (pack("H", summary) if version > 1 else b"") + pack("iQ", 0, 0)
    header += 2 * (vertical + view) + 2 * (horizontal + view) + 2 * pack("I2i", 1, 1, 0)
    header += triggers[0] + curve + b"".join(triggers[1:]) + curve * (len(frames) - 1)
    stored = dtype.newbyteorder(order)
    body = b"".join(np.concatenate([pad, f, pad]).astype(stored).tobytes() for f in frames)
    start = b"\x0f\x0f" if order == "<" else b"\xf0\xf0"
    start += b":WFM#%03d" % version + pack("Bi", 4, 63 + len(header) + len(body) + 8)
    start += pack(
        "B2ifdf32sIH", dtype.itemsize, 78 + len(header), 1, 0, 1, 0, b"", len(frames) - 1, 0
    )
    return start + header + body + bytes(8) + tail


def tek_isf(values, form="Y", source="Ch1", long=False, listed=False):
    kind = {"i": "RI", "u": "RP", "f": "FP"}[values.dtype.kind]
    settings = [
        ("BYT_N", "R", values.itemsize),
        ("BIT_N", "R", 8 * values.itemsize),
        ("ENC", "DG", "ASC" if listed else "BIN"),
        ("BN_F", "MT", kind),
        ("BYT_O", "R", "MSB" if values.dtype.byteorder == ">" else "LSB"),
        ("WFI", "D", f'"{source}, DC coupling; 1.000V/div, Sample mode"'),
        ("NR_P", "T", len(values)),
        ("PT_F", "MT", form),
        ("PT_OR", "DER", "LINEAR"),
        ("XUN", "IT", '"s"'),
        ("XIN", "CR", f"{INTERVAL_S:.4E}"),
        ("XZE", "RO", START_S + 10 * INTERVAL_S),
        ("PT_O", "FF", 10),
        ("YUN", "IT", '"V"'),
        ("YMU", "LT", SCALE),
        ("YOF", "F", -0.5),
        ("YZE", "RO", OFFSET - 0.5 * SCALE),
    ]
    text = ";".join(f"{key}{rest * long} {value}" for key, rest, value in settings)
    text = f":WFMOUTPRE:{text};:CURVE " if long else f":WFMP:NR_P 99999;:WFMP:{text};:CURV "
    if listed:
        return (text + ",".join(map(str, values)) + "\n").encode()
    return f"{text}#{len(str(values.nbytes))}{values.nbytes}".encode() + values.tobytes()


def lecroy_trc(
    segments, order="<", record=0, note=b"", valid=None, thinning=1, x_unit=b"S", prefix=True
):
    def pack(layout, *values):
        return struct.pack(order + layout, *values)

    values = np.concatenate(segments).astype(segments[0].dtype.newbyteorder(order))
    times = b"".join(pack("2d", n, START_S * (n + 1)) for n in range(len(segments)))
    times = times if len(segments) > 1 else b""
    first, last = valid or (0, len(values) - 1)
    data = pack("16s16s2h", b"WAVEDESC", b"LECROY_2_3", values.itemsize - 1, order == "<")
    data += pack("10i", 346, len(note), 0, len(times), 0, 0, values.nbytes, 0, 0, 0)
    data += pack("16si16s2h", b"LECROYWM", 1, b"", 0, 0)
    data += pack("9i2h", len(values), 0, first, last, 0, thinning, 0, len(segments), 1, 0, 0)
    data += pack("4f2hf2d", SCALE, -OFFSET, 0, 0, 8, len(segments), INTERVAL_S, START_S, 0)
    data += pack("48s48sf16sf", b"V", x_unit, 0, b"", 0)
    data += pack("6hf2h2fh", record, 0, 0, 1, 0, 0, 1, 0, 0, 1, 0, 2)
    data += note + times + values.tobytes()
    return b"#9%09d" % len(data) + data if prefix else data


def _rohde_settings(channels, points, rows, leading, acquisitions, changes):
    def listed(value, unused):
        return [value(n) if n in channels else unused for n in range(1, 5)]

    return {
        "SourceType": ("SIGNAL_SOURCE_TYPE_SOURCE", "Source"),
        "Resolution": INTERVAL_S,
        "RecordLength": points - 3,
        "TraceType": ("TRACE_TYPE_NORMAL", "Normal"),
        "BaseUnit": ("UNIT_LEVEL_V", "V"),
        "XStart": START_S,
        "SignalRecordLength": points,
        "SignalHardwareRecordLength": rows,
        "InterleavedTraceCount": 1,
        "NofQuantisationLevels": 253,
        "LeadingSettlingSamples": leading,
        "VerticalPosition": 2,
        "VerticalScale": SCALE * 25.3,
        "VerticalOffset": OFFSET + 2 * SCALE * 25.3,
        "Source": (f"SIGNAL_SOURCE_CH{channels[0]}_TR1", f"Ch{channels[0]}Wfm1"),
        "VerticalDivisionCount": 10,
        "MultiChannelExport": ("ONOFF_ON", "On") if len(channels) > 1 else ("ONOFF_OFF", "Off"),
        "MultiChannelVerticalOffset": listed(lambda n: n * OFFSET, 0),
        "MultiChannelVerticalPosition": listed(lambda n: 0, 0),
        "MultiChannelVerticalScale": listed(lambda n: n * SCALE * 25.3, 0),
        "MultiChannelExportState": listed(lambda n: ("ONOFF_ON", "On"), ("ONOFF_OFF", "Off")),
        "MultiChannelViewUnit": listed(lambda n: ("UNIT_LEVEL_V", "V"), ("UNIT_NONE", "")),
        "MultiChannelSource": listed(
            lambda n: (f"SIGNAL_SOURCE_CH{n}_TR1", f"Ch{n}Wfm1"), ("SIGNAL_SOURCE_NONE", "None")
        ),
        "NumberOfAcquisitions": acquisitions,
    } | changes


def rohde_bin(folder, values, channels=(1,), times=False, stamps=False, **changes):
    """`values` has the axes acquisition, sample and channel."""
    acquisitions, points, _ = values.shape
    changes["TimestampState"] = ("ONOFF_ON" if stamps else "ONOFF_OFF",)
    lines = ['<?xml version="1.0" standalone="no"?>', '<Database SaveItemType="Data">']
    for key, value in _rohde_settings(
        channels, points, points + 12, 5, acquisitions, changes
    ).items():
        items = value if isinstance(value, list) else [value]
        items = [f"eRS_{item[0]}" if isinstance(item, tuple) else item for item in items]
        names = [f"I_{n}" for n in range(4)] if isinstance(value, list) else ["Value"]
        given = " ".join(f'{name}="{item}"' for name, item in zip(names, items, strict=True))
        lines.append(f'<Prop Avail="0" ValueKey="" Name="{key}" {given} UserValue="7"/>')
    kind = 6 if times else {"i1": 0, "i2": 1, "f4": 4}[values.dtype.str[1:]]
    data = struct.pack("<II", kind, points + 12)
    for acquisition in np.pad(values, [(0, 0), (5, 7), (0, 0)], constant_values=99):
        data += struct.pack("<d", 1.5) * stamps
        data += b"".join(struct.pack("<d", 0) * times + row.tobytes() for row in acquisition)
    saved(folder / "rs.Wfm.bin", data)
    return saved(folder / "rs.bin", "\n".join([*lines, "</Database>"]))


def rohde_csv(folder, values, channels=(1,), times=False, **changes):
    acquisitions, points, _ = values.shape
    text = "CPgReferenceCurveAttributes:"
    for key, value in _rohde_settings(channels, points, points, 0, acquisitions, changes).items():
        items = [4, *value] if isinstance(value, list) else [value]
        items = [item[1] if isinstance(item, tuple) else item for item in items]
        text += ":".join(map(str, [key, *items])) + ":\r\n"
    rows = [
        [START_S + at * INTERVAL_S] * times + row.tolist()
        for acquisition in values
        for at, row in enumerate(acquisition)
    ]
    saved(folder / "rs.Wfm.csv", "".join(",".join(map(str, row)) + "\r\n" for row in rows))
    return saved(folder / "rs.csv", text)


VALUES = np.round(np.random.default_rng(1).normal(0, 0.1, (60, 2)), 5)
TIMES = START_S + INTERVAL_S * np.arange(len(VALUES))


def rows(*columns, separator=",", end=""):
    return "".join(
        separator.join(f"{cell:.6e}" for cell in row) + end + "\n"
        for row in zip(*columns, strict=True)
    )


def _side_header():
    keys = ['"Record Length",60,"Points"', '"Sample Interval",1.25E-11,s', '"Trigger Point",0,']
    keys += [",,", "Source,CH2,", "Vertical Units,V,", "Pt Fmt,Y,"]
    keys += [",,"] * (60 - len(keys))
    lines = rows(TIMES, VALUES[:, 0], end=",").splitlines(keepends=True)
    return "".join(f"{key},{line}" for key, line in zip(keys, lines, strict=True))


_ONE, _TWO = rows(TIMES, VALUES[:, 0]), rows(TIMES, *VALUES.T)
_PAIRS = rows(TIMES, VALUES[:, 0], TIMES, VALUES[:, 1])
_INFINIIUM = "Revision:  0\nType:  raw\nPoints:  60\nXInc:  1.25E-11\nXOrg:  -2E-09\n"
_INFINIIUM += "XUnits:  Second\nYInc:  1E-05\nYUnits:  Volt\nData: \n"
INFINIIUM_WIDE = ",Channel 1,Channel 3\nRevision:,0,0\nPoints:,60,60\nXInc:,1.25E-11,1.25E-11\n"
INFINIIUM_WIDE += "XOrg:,-2E-09,-2E-09\nUnits:,Second,Second\nUnits:,Volt,Volt\n"
INFINIIUM_WIDE += "Time Tags (Channel 1),Channel 1,Time Tags (Channel 3),Channel 3\n" + _PAIRS
TEK_HEADER = "Model,MSO64\nPoint Format,Y\nHorizontal Units,s\nSample Interval,1.25e-11\n"
TEK_HEADER += "Record Length,60\nVertical Units,V\n\nLabels,\n"
_TEK_BLOCKS = "".join(f"{line},,{line}\n" for line in TEK_HEADER.splitlines()[:6])
_TEK_BLOCKS += "\nTIME,CH1,,TIME,CH2\n"
_TEK_BLOCKS += "".join(
    f"{t:e},{a:e},,{t:e},{b:e}\n" for t, (a, b) in zip(TIMES, VALUES, strict=True)
)
_LECROY = "LECROYWM8,1,Waveform\nSegments,1,SegmentSize,60\nSegment,TrigTime,TimeSinceSegment1\n"
_LECROY += "#1,23-Dec-2021 15:57:23,0     \nTime,Ampl\n"
_RIGOL = "X,CH1,CH4,Start,Increment,\nSequence,Volt,Volt,-2.25e-09,1.25e-11,\n"
_RIGOL += "".join(f"{at},{a:e},{b:e},\n" for at, (a, b) in enumerate(VALUES, 20))

_BARE = rows(*VALUES.T)
_KEYED = "".join(f",{line}\n" for line in _BARE.splitlines())
SIGLENT = "Record Length,Analog:60\nSample Interval,CH1:0.0000000000125 CH3:0.0000000000125\n"
SIGLENT += "Vertical Units,CH1:V CH3:V,,\nHorizontal Units,us,,\nModel Number,SDS,,\n"
SIGLENT += "Source,CH1,CH3\nSecond,Volt,Volt\n" + _TWO
FLEXDCA = "File Format, WaveformXYValues\nFormat Version, 2\nPoints, 60\nChannel Noise, 3E-5\n"
FLEXDCA += "X Units, Second\nY Units, Volt\nData,\n"
YOKOGAWA = '"Header Size",9\n"BlockNumber",1\n"TraceName","rx  ","bias"\n"BlockSize",60,60\n'
YOKOGAWA += '"VUnit","V ","V "\n"SampleRate",8.0e10,8.0e10\n"HResolution",1.25e-11,1.25e-11\n'
YOKOGAWA += '"HOffset",-2e-09,-2e-09\n"HUnit","s","s"\n"PhaseShift",1,1\n' + _KEYED


def labview(x_columns):
    gap = "," if x_columns == "Multi" else ""
    keys = {"Samples": 20, "Y_Unit_Label": "Volts", "X0": "-2.0E-9", "Delta_X": "1.250000E-11"}
    text = f"LabVIEW Measurement,\nX_Columns,{x_columns}\n***End_of_Header***,\n\nChannels,2,,\n"
    text += "".join(f"{key},{value},{gap}{value},\n" for key, value in keys.items())
    text += f"***End_of_Header***,,,\nX_Value,Rx,{'X_Value,' * len(gap)}Monitor,Comment\n"
    return text + {"No": _KEYED, "One": _TWO, "Multi": _PAIRS}[x_columns]


_RIGOL_BARE = "CH1,CH4,Start,Increment,\nVolt,Volt,-2e-09,1.25e-11\n" + rows(*VALUES.T, end=",")
_RIGOL_PAIRS = "CH1(V),CH2(V),t0 = -2.0e-09s,tInc = 1.25e-11,\n" + rows(*VALUES.T, end=",,")
_INSTEK = "Memory Length,60,Memory Length,60\nVertical Units,V,Vertical Units,V\n"
_INSTEK += "Sampling Period,1.25e-11,Sampling Period,1.25e-11\nWaveform Data,,Waveform Data,\n"
_PICO = "Frequency,Channel A,Channel B\n(ns),(V),(V)\n\n" + rows(TIMES * 1e9, *VALUES.T)
RAGGED = "x-axis,2,D0-D7\nsecond,Volt,\n-2.025e-09,,0\n-2.0125e-09,,3\n"
RAGGED += rows(TIMES, VALUES[:, 0], np.arange(60) % 4) + "-1.25e-09,,1\n"

TEXT_FILES = {
    "siglent": (SIGLENT, "siglent-csv", ["CH1", "CH3"]),
    "flexdca": (FLEXDCA + "double, double\n" + _ONE, "keysight-csv", [None]),
    "flexdca values": (
        FLEXDCA.replace("Data,", "XOrg, -2E-9\nXInc, 1.25E-11\nData,") + rows(VALUES[:, 0]),
        "keysight-csv",
        [None],
    ),
    "yokogawa": (YOKOGAWA, "yokogawa-csv", ["rx", "bias"]),
    "labview": (labview("No"), "labview-lvm", ["Rx", "Monitor"]),
    "labview with times": (labview("One"), "labview-lvm", ["Rx", "Monitor"]),
    "labview with times each": (labview("Multi"), "labview-lvm", ["Rx", "Monitor"]),
    "rigol without index": (_RIGOL_BARE, "rigol-csv", ["CH1", "CH4"]),
    "rigol with tInc": (_RIGOL_PAIRS, "rigol-csv", ["CH1", "CH2"]),
    "instek": (_INSTEK + _PAIRS, "text", ["1", "2"]),
    "picoscope": (_PICO, "text", ["Channel A", "Channel B"]),
    "plain": (_ONE, "text", [None]),
    "named": ("Time (s),Rx (V),Monitor (V)\n" + _TWO, "text", ["Rx", "Monitor"]),
    "infiniium": (_INFINIIUM + _ONE, "keysight-csv", [None]),
    "infiniium values": (_INFINIIUM + rows(VALUES[:, 0]), "keysight-csv", [None]),
    "infiniium pairs": (INFINIIUM_WIDE, "keysight-csv", ["Channel 1", "Channel 3"]),
    "infiniivision": ("x-axis,1,2\nsecond,Volt,Volt\n" + _TWO, "keysight-csv", ["1", "2"]),
    "tek": (TEK_HEADER + "TIME,CH1,CH2\n" + _TWO, "tek-csv", ["CH1", "CH2"]),
    "tek with peaks": (TEK_HEADER + "TIME,CH1,CH1 Peak Detect\n" + _TWO, "tek-csv", ["CH1"]),
    "tek blocks": (_TEK_BLOCKS, "tek-csv", ["CH1", "CH2"]),
    "tek side": (_side_header(), "tek-csv", ["CH2"]),
    "lecroy": (_LECROY + _ONE, "lecroy-csv", [None]),
    "rohde": ("in s,C1 in V,C2 in V\n" + _TWO, "rs-csv", ["C1", "C2"]),
    "rigol": (_RIGOL, "rigol-csv", ["CH1", "CH4"]),
}
"""Each holds `VALUES` at `TIMES`: the text, its format, and the names of its channels."""
