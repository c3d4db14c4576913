"""Formats that we only know by sight, so as to say what to do instead."""

import re

from bioafe.errors import FormatError
from bioafe.io._formats._shared.files import Source

_EXPORT = "export it as CSV or EDF"
_ADVICE = {
    rb"BIO-LOGIC": "BioLogic's binary form; export it as text",
    rb"\xfe\xff\xff\xff\xff\xff": "Zahner's binary form; export it as text",
    rb"\x89HDF": f"an HDF5 file; {_EXPORT}",
    rb"\x93NUMPY": "a single NumPy array; save it under its name with numpy.savez",
    rb"PAR1": f"a Parquet file; {_EXPORT}",
    rb"SQLite format": f"an SQLite database; {_EXPORT}",
    rb"GDF \d": f"a GDF file; {_EXPORT}",
    rb"ISHNE1": f"an ISHNE Holter file; {_EXPORT}",
    rb"(?s).{128}DICM": f"a DICOM file; {_EXPORT}",
    rb"(?s).{22}SCPECG": f"an SCP-ECG file; {_EXPORT}",
    rb"TDSm": f"a LabVIEW TDMS file; {_EXPORT}",
    rb"(?s)RIFF.{4}WAVE": f"a WAV file; {_EXPORT}",
    rb"(?:\xef\xbb\xbf)?Brain ?Vision ": f"part of a BrainVision recording; {_EXPORT}",
    rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:\?xml|!doctype|html)": f"XML or HTML; {_EXPORT}",
    rb"%PDF|\x89PNG|\xff\xd8\xff": "a document or picture, which holds no samples",
    rb"7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|(?s:.{257})ustar": "an archive; unpack it first",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the file itself with git lfs pull",
}


def read(source: Source) -> None:
    if not source.head:
        raise FormatError(f"{source.name} is empty")
    for magic, advice in _ADVICE.items():
        if re.match(magic, source.head):
            raise FormatError(f"{source.name} is {advice}")
