"""Finding a system's files, whatever their letter case and format."""

from dataclasses import dataclass, field
from pathlib import Path

from capex.errors import Fault, InputError
from capex.study.messages import listed, nearest, shown
from capex.study.readers.text import plain

TABLE_SUFFIXES = (".csv", ".csv.gz", ".tsv", ".tsv.gz", ".xlsx", ".parquet")
YAML_SUFFIXES = (".yaml", ".yml")


@dataclass(frozen=True)
class Folder:
    """The entries of a folder, without the hidden and lock files that programs leave."""

    path: Path
    files: list[Path] = field(default_factory=list)
    folders: list[Path] = field(default_factory=list)

    @classmethod
    def scan(cls, path: Path) -> "Folder":
        try:
            entries = sorted(entry for entry in path.iterdir() if not entry.name.startswith((".", "~$", "__")))
            return cls(path, [e for e in entries if not e.is_dir()], [e for e in entries if e.is_dir()])
        except OSError as error:
            problem = f"the folder cannot be read ({error.strerror})"
            raise InputError(Fault(shown(path), "", problem, "Check its path and permissions")) from None

    def stems(self, suffixes: tuple[str, ...] = TABLE_SUFFIXES) -> list[tuple[str, Path]]:
        return [
            (plain(file.name[: -len(suffix)]).strip(), file)
            for file in self.files
            for suffix in suffixes
            if file.name.lower().endswith(suffix)
        ]

    def find(self, name: str, suffixes: tuple[str, ...] = TABLE_SUFFIXES) -> Path | None:
        stems = self.stems(suffixes)
        found = [file for stem, file in stems if stem.casefold() == name.casefold()]
        if len({stem for stem, file in stems if file in found}) > 1:
            found = [file for stem, file in stems if stem == name] or found
        if len(found) > 1:
            problem = f"{listed(file.name for file in found)} all stand for '{name}'"
            raise InputError(Fault(shown(self.path), "", problem, "Keep one of them"))
        return found[0] if found else None

    def require(self, name: str, suffixes: tuple[str, ...] = TABLE_SUFFIXES) -> Path:
        if found := self.find(name, suffixes):
            return found
        near = nearest(name + suffixes[0], (file.name for file in self.files), cutoff=0.75)
        remedy = f"Add it, or rename {near} if that is it" if near else "Add it"
        raise InputError(Fault(shown(self.path / (name + suffixes[0])), "", "this file is missing", remedy))
