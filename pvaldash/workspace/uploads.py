"""A study's files are added, renamed, removed and shared here. They are never changed in place."""

import os
import re
import shutil
import unicodedata
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PurePosixPath

from pvaldash.errors import InputError
from pvaldash.readers.options import Reading
from pvaldash.readers.registry import open_file
from pvaldash.text import counted, listed, natural_order, quoted
from pvaldash.workspace.items import KeptStudy
from pvaldash.workspace.shelves import cannot_store, write_file
from pvaldash.workspace.store import Workspace

_LONGEST_PART, _MOST_PARTS = 120, 4  # bytes and folders, which keep a path within every limit


def files_folder(workspace: Workspace, study: KeptStudy) -> Path:
    return workspace.studies.folder(study) / "files"


def add_files(workspace: Workspace, study: KeptStudy, files: Sequence[tuple[str, bytes]]) -> None:
    """Add the files. Those of an uploaded folder are named by their paths, which begin with it."""
    workspace.make_room(sum(len(content) for _, content in files))
    folder, names, clashes, added = files_folder(workspace, study), [*study.inputs.files], [], []
    for given, content in sorted(files, key=lambda file: natural_order(_folder_of(file[0]))):
        parts = re.split(r"[/\\]", given)
        if len(parts) > 1 and any(part.startswith(".") for part in parts[1:]):
            continue
        name = wanted = _safe_name(parts[1:] or parts)
        (start, dot, suffixes), copy = _split(wanted), 1
        while (taken := _namesake(name, names)) and (folder / taken).read_bytes() != content:
            copy += 1
            name = f"{start} ({copy}){dot}{suffixes}"
        if not taken:
            write_file(folder / name, content)
            names.append(name)
            added.append(name)
            clashes += [wanted] * (name != wanted)
    by_products = _by_products(folder, added)
    kinds = listed(sorted({PurePosixPath(name).name for name in by_products}), 4)
    left_out = f"Left out {counted(len(by_products), 'file')} in the subfolders: {kinds}."
    _name_files(
        workspace, study, [name for name in names if name not in by_products],
        tuple(map(_clash_note, Counter(clashes).items())), left_out if by_products else "",
    )  # fmt: skip
    for name in by_products:
        (folder / name).unlink()


def remove_file(workspace: Workspace, study: KeptStudy, name: str) -> None:
    if others := [one for one in study.inputs.files if one != name]:
        _name_files(workspace, study, others)
        (files_folder(workspace, study) / name).unlink(missing_ok=True)
    else:
        workspace.studies.remove(study)


def rename_file(workspace: Workspace, study: KeptStudy, name: str, typed: str) -> None:
    new, names = _safe_name(re.split(r"[/\\]", typed)), study.inputs.files
    if _namesake(new, [one for one in names if one != name]):
        raise InputError(f"Another file is called {quoted(new)}. Give {name} a name of its own.")
    folder = files_folder(workspace, study)
    if _namesake(new, [name]):  # only its case changes, and some systems see one file in both
        (folder / name).rename(folder / new)
    else:
        _share(folder / name, folder / new)
    _name_files(workspace, study, [new if one == name else one for one in names])
    if not _namesake(new, [name]):
        (folder / name).unlink()


def copy_as_draft(workspace: Workspace, study: KeptStudy) -> KeptStudy:
    """Return a new draft of the same files and options, which leaves the study as it is."""
    draft = KeptStudy(name=study.name, inputs=study.inputs, spec=study.spec)
    for name in study.inputs.files:
        _share(files_folder(workspace, study) / name, files_folder(workspace, draft) / name)
    return workspace.studies.add(draft)


def _share(old: Path, new: Path) -> None:
    try:
        new.parent.mkdir(parents=True, exist_ok=True)
        try:
            os.link(old, new)
        except OSError:  # the file system has no hard links
            shutil.copyfile(old, new)
    except OSError as error:
        raise cannot_store(error) from None


def _name_files(
    workspace: Workspace, study: KeptStudy, names: Sequence[str],
    clashes: tuple[str, ...] = (), left_out: str = "",
) -> None:  # fmt: skip
    if not names:
        raise InputError(
            "The folder holds no data, either in itself or as a file for each sample in its "
            "subfolders. Upload the files themselves."
        )
    inputs = replace(study.inputs, files=tuple(names))
    name = names[0] if len(names) == 1 else f"{names[0]} and {len(names) - 1:,} more"
    fields = {"inputs": inputs, "name": name, "clashes": clashes, "left_out": left_out}
    if not workspace.studies.change(study, **fields):
        workspace.studies.add(study.model_copy(update=fields))


def _safe_name(parts: Sequence[str]) -> str:
    """Return a relative path that stays within its folder, on any system."""
    cleaned = (unicodedata.normalize("NFC", re.sub(r'[\0-\x1f:*?"<>|]', "_", one)) for one in parts)
    short = (
        one.encode(errors="replace")[-_LONGEST_PART:].decode(errors="ignore") for one in cleaned
    )
    kept = [name for one in short if (name := one.strip(". ").lstrip("~"))]
    return "/".join(kept[-_MOST_PARTS:]) or "file"


def _folder_of(path: str) -> str:
    return path.rpartition("/")[0]


def _split(name: str) -> tuple[str, str, str]:
    folder, slash, file = name.rpartition("/")
    stem, dot, suffixes = file.partition(".")
    return folder + slash + stem, dot, suffixes


def _namesake(name: str, names: Sequence[str]) -> str | None:
    """Return the one of these names that some file system would confuse with this one."""
    return next((one for one in names if one.casefold() == name.casefold()), None)


def _clash_note(clash: tuple[str, int]) -> str:
    name, more = clash
    start, dot, suffixes = _split(name)
    return (
        f"{'two' if more == 1 else more + 1} different files are called {name}. All are kept, and "
        f"numbered as they came, as in {start} (2){dot}{suffixes}. If each is a sample, upload the "
        "folder that holds them, whose subfolders name the samples; or rename them under Files. "
        "If one was meant to replace another, remove that one there."
    )


def _by_products(folder: Path, names: Sequence[str]) -> list[str]:
    """Return what a tool left in subfolders beside each sample's data, such as its logs."""
    nested, data = [name for name in names if "/" in name], {}
    for name in nested:
        with suppress(InputError):
            if open_file(folder / name, Reading()).format.several:
                data[name] = PurePosixPath(name).name
    # Each sample may have two such files, as quant.sf and quant.genes.sf. The first is the main.
    repeated = sorted(
        (file for file, count in Counter(data.values()).items() if count > 1), key=len
    )
    return [name for name in nested if name not in data or data[name] in repeated[1:]]
