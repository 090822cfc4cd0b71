"""Opens a structure file, however it is encoded or compressed, and hands it to the reader of its format."""

import lzma
import re
import zlib
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from ase.io.formats import UnknownFileTypeError, filetype, get_compression, ioformats, open_with_compression

from flapwph.errors import InputError
from flapwph.input.files import plain_text
from flapwph.setup.formats.abinit import looks_like_abinit, read_abinit
from flapwph.setup.formats.ase_gaps import completed
from flapwph.setup.formats.castep import looks_like_castep, read_castep
from flapwph.setup.formats.cif import read_cif
from flapwph.setup.formats.espresso import looks_like_espresso, read_espresso
from flapwph.setup.formats.listing import Listing
from flapwph.setup.formats.poscar import looks_like_poscar, read_poscar
from flapwph.setup.formats.through_ase import prepare_text, read_through_ase

_MAX_BYTES = 2**26


def _content(path: Path) -> bytes:
    if not path.is_file():
        raise InputError("This is a folder." if path.is_dir() else "There is no such file.", "Name a structure file.")
    try:
        with open_with_compression(str(path), "rb") as stream:
            data: bytes = stream.read(_MAX_BYTES + 1)
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        detail = getattr(error, "strerror", None) or error
        raise InputError(f"The file cannot be read: {detail}.", "Check its rights, or copy it again.") from None
    if not data.strip() or len(data) > _MAX_BYTES:
        raise InputError(f"The file is empty or larger than {_MAX_BYTES >> 20} MB.", "Save one structure in it.")
    return data


def _ase_format(path: Path) -> str:
    try:
        name = str(path.absolute())
        return str(filetype(name))
    except UnknownFileTypeError:
        return ""


def _with_incar_note(listing: Listing, incar: Path) -> Listing:
    with suppress(InputError):
        if re.search(r"(?im)^[^#!\n]*\bMAGMOM\s*=", plain_text(_content(incar))):
            note = "The INCAR beside the file has MAGMOM, but those moments are not read. Give them with --moments."
            return replace(listing, notes=[*listing.notes, note])
    return listing


def read_listing(path: Path) -> Listing:
    data, kind = _content(path), _ase_format(path)
    text = re.sub("[\N{MINUS SIGN}\N{EN DASH}]", "-", plain_text(data))
    if "\0" in text and kind in ioformats and kind not in ("cif", "vasp", "espresso-in"):
        return read_through_ase(path, {})
    if kind in ("cif", "mcif") or re.search(r"(?im)^[ \t]*_cell[._]length_a\s", text):
        return read_cif(text)
    if kind == "espresso-in" or looks_like_espresso(text):
        return read_espresso(text)
    if kind in ("abinit-in", "abinit-out") or looks_like_abinit(text):
        return read_abinit(text)
    if kind == "castep-cell" or looks_like_castep(text):
        return read_castep(text, path)
    if kind == "vasp" or (kind not in ioformats and looks_like_poscar(text)):
        return _with_incar_note(read_poscar(text, path.parent), path.with_name("INCAR"))
    text, isotopes = prepare_text(text, kind)
    # Some formats need the files beside them, so a clean file is read where it lies.
    if data.rstrip() == text.encode(errors="replace") or (kind in ioformats and ioformats[kind].isbinary):
        return completed(read_through_ase(path, isotopes), text, kind)
    with TemporaryDirectory() as folder:
        clean = Path(folder, get_compression(path.name)[0])
        clean.write_text(text + "\n", encoding="ascii", errors="replace")
        return completed(read_through_ase(clean, isotopes), text, kind)
