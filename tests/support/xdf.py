"""Writes XDF 1.0, which no dependency does."""

import struct

import numpy as np


def _count(number):
    return struct.pack("<BI", 4, number)


def _chunk(tag, content):
    return _count(len(content) + 2) + struct.pack("<H", tag) + content


def _text(text):
    return _count(len(text.encode())) + text.encode()


def write_xdf(path, streams):
    """Each stream is (name, rate, labels, stamps, rows), and may end in its type."""
    parts = [b"XDF:", _chunk(1, b"<info><version>1.0</version></info>")]
    for number, (name, rate, labels, stamps, rows, *kind) in enumerate(streams, start=1):
        prefix, numeric = struct.pack("<I", number), isinstance(rows, np.ndarray)
        kind = kind or ["EEG" if numeric else "Markers"]
        channels = "".join(
            f"<channel><label>{label}</label><unit>microvolts</unit></channel>" for label in labels
        )
        header = (
            f"<info><name>{name}</name><type>{kind[0]}</type>"
            f"<channel_count>{len(labels)}</channel_count><nominal_srate>{rate}</nominal_srate>"
            f"<channel_format>{'float32' if numeric else 'string'}</channel_format>"
            f"<desc><channels>{channels}</channels></desc></info>"
        )
        parts.append(_chunk(2, prefix + header.encode()))
        for start in range(0, len(stamps), 500):
            samples = [
                struct.pack("<Bd", 8, stamp)
                + (row.astype("<f4").tobytes() if numeric else _text(row))
                for stamp, row in zip(
                    stamps[start : start + 500], rows[start : start + 500], strict=True
                )
            ]
            parts.append(_chunk(3, prefix + _count(len(samples)) + b"".join(samples)))
    path.write_bytes(b"".join(parts))
    return path
