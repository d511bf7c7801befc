"""rdata's parser, with a short cut for long vectors of text."""

import io
import struct
import warnings
from pathlib import Path
from typing import Any

from rdata.parser import DEFAULT_ALTREP_MAP, RData, RObject, RObjectType, parse_data
from rdata.parser._xdr import ParserXDR

from jackiv.data.formats.decoding import open_bytes

_STRING_HEAD = struct.Struct(">ii")  # flags, length
_HAS_ATTRIBUTES = 1 << 9


class _Parser(ParserXDR):
    """Parses each distinct string of a vector once, and not once for every row."""

    def _parse_vector_value(self, *context: Any, **named: Any) -> list[RObject]:
        seen: dict[bytes, RObject] = {}
        items = []
        for _ in range(self.parse_int()):
            start = self.file.tell()
            key = self.file.read(_STRING_HEAD.size)
            flags, length = _STRING_HEAD.unpack(key.ljust(_STRING_HEAD.size))
            is_string = flags & 0xFF == RObjectType.CHAR.value and not flags & _HAS_ATTRIBUTES
            if is_string:
                key += self.file.read(max(length, 0))
            if not is_string or key not in seen:
                self.file.seek(start)
                seen[key] = self.parse_R_object(*context, **named)
            items.append(seen[key])
        return items


def parse(path: Path) -> RData:
    with open_bytes(path) as file:
        data = file.read()
    start = 5 if data.startswith((b"RDX2\n", b"RDX3\n")) else 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about file extensions, and tags of unused objects
        if not data.startswith(b"X\n", start):
            return parse_data(data, extension=path.suffix)
        parser = _Parser(
            memoryview(b""), expand_altrep=True, altrep_constructor_dict=DEFAULT_ALTREP_MAP
        )
        parser.file = io.BytesIO(data)  # shares the bytes, where a memoryview would be copied
        parser.file.seek(start + 2)
        parsed = parser.parse_all()
        parser.check_complete()
        return parsed
