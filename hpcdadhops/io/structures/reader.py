"""Opening a structure file, whose packing and format are told by its content."""

import gzip
import io
import re
import zlib
from pathlib import Path

from hpcdadhops.io.structures.contents import Contents
from hpcdadhops.io.structures.pdb import read_pdb
from hpcdadhops.io.structures.picking import Picking
from hpcdadhops.io.text import MAX_FILE_BYTES, decode, read_bytes
from hpcdadhops.model.errors import InputError

_MAX_EXPANSION = 100  # structures unpack to about five times their size
_HARMLESS_BYTES = 2_000_000
_PIECE_BYTES = 2**20


def read_structure(path: Path, picking: Picking, needed: set[str]) -> Contents:
    """Only the atoms whose names are `needed` keep their positions."""
    try:
        text = decode(_unpacked(read_bytes(path)))
        if re.search(r"^[ \t]*data_", text, re.MULTILINE | re.IGNORECASE):
            from hpcdadhops.io.structures.mmcif import read_mmcif  # only now is gemmi needed

            contents = read_mmcif(text, picking, needed)
        else:
            contents = read_pdb(text, picking, needed)
    except InputError:
        raise
    except MemoryError:
        raise InputError("there is not enough memory to read it; cut it down to the pigments") from None
    except (RuntimeError, ValueError, IndexError, OSError, EOFError, zlib.error) as error:
        raise InputError(f"not a readable PDB or mmCIF file ({' '.join(str(error).split())})") from None
    if not contents.models:
        raise InputError("it holds no atoms; expected a PDB or mmCIF file")
    return contents


def _unpacked(data: bytes) -> bytes:
    """Piece by piece, since one read reserves all the memory that it is allowed to fill."""
    if not data.startswith(b"\x1f\x8b"):
        return data
    packed, unpacked = io.BytesIO(data), io.BytesIO()
    with gzip.open(packed) as file:
        while piece := file.read(_PIECE_BYTES):
            unpacked.write(piece)
            if unpacked.tell() > MAX_FILE_BYTES:
                raise InputError(f"unpacked, it is larger than the limit of {MAX_FILE_BYTES / 1e9:g} GB")
            if unpacked.tell() > max(_HARMLESS_BYTES, _MAX_EXPANSION * packed.tell()):
                raise InputError(
                    f"unpacked, it is larger than the limit of {_MAX_EXPANSION} times its size, which no structure "
                    f"reaches. If you trust it, unpack it first"
                )
    return unpacked.getvalue()
