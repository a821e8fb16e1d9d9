"""What kind of file some bytes begin. Names are never trusted."""

import re

_SIGNATURES = {
    "zip": rb"PK(\x03\x04|\x05\x06|\x07\x08|00PK)",
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    "xz": rb"\xfd7zXZ\x00",
    "7z": rb"7z\xbc\xaf\x27\x1c",
    "rar": rb"Rar!\x1a\x07",
    "zstd": rb"\x28\xb5\x2f\xfd",
    "tar": rb".{257}ustar(\x0000|  \x00)",
    "xls": rb"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1",
    "parquet": rb"PAR1[\x00-\x08\x15\x19\x26]",
    "dta": rb"<stata_dta>|[\x68\x69\x6c\x6e-\x73][\x01\x02]\x01[\x00\x01]",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
    "sav": rb"\$FL[23]",
    "exe": rb"MZ.{0,62}\x00",
    "pdf": rb"%PDF-",
    "html": rb"(?i)(\xef\xbb\xbf)?\s*(<\?xml[^>]*>\s*)?(<!--.*?-->\s*)?"
    rb"<(!doctype\s+html|html|head|body|table)[\s>]",
    "xml": rb"(\xef\xbb\xbf)?\s*<\?xml",
}
_PATTERNS = {name: re.compile(signature, re.DOTALL) for name, signature in _SIGNATURES.items()}

SIGNATURE_BYTES = 1024


def sniff_format(head: bytes) -> str | None:
    """The format that these first bytes mark, or None for plain text and the unknown."""
    start = head[:SIGNATURE_BYTES]
    return next((name for name, pattern in _PATTERNS.items() if pattern.match(start)), None)


def is_office_document(member_names: list[str]) -> bool:
    """A workbook is a zip file too, but one document."""
    names = set(member_names)
    return "[Content_Types].xml" in names or {"mimetype", "content.xml"} <= names
