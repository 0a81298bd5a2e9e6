"""The workflow and the examples: a wheel holds them in the package, a checkout beside it."""

from pathlib import Path

from mnnoma.errors import InputError

PAPER = "paper"
_EXAMPLE_FILES = (".yaml", ".py", ".ipynb")


def shipped(name: str) -> Path:
    package = Path(__file__).parents[1]
    return (package / "shipped" if (package / "shipped").is_dir() else package.parent) / name


def examples() -> dict[str, list[Path]]:
    """Each example's files, the main one first. What running it in a checkout made is left out."""
    found = {PAPER: [shipped("config.yaml")]}
    for folder in sorted(shipped("examples").iterdir()):
        files = [file for file in folder.glob("[!.]*") if file.suffix in _EXAMPLE_FILES]
        if files:
            found[folder.name] = sorted(files, key=lambda file: (file.name != "config.yaml", file))
    return found


def list_examples() -> str:
    found = examples()
    width = max(map(len, found))
    return "\n".join(f"{name:<{width}}  {_purpose(files[0])}" for name, files in found.items())


def write_example(name: str, folder: Path) -> list[Path]:
    """Copy an example's files into `folder`, all or none. Nothing is overwritten."""
    found = examples()
    if name not in found:
        raise InputError(f"no example is named {name!r}; choose from {', '.join(found)}")
    copies = {folder / file.name: file for file in found[name]}
    for copy in copies:
        if copy.exists() or copy.is_symlink():
            raise InputError(f"{copy} exists already; move it, or use another folder")
    for copy, file in copies.items():
        with copy.open("xb") as target:
            target.write(file.read_bytes())
    return list(copies)


def _purpose(file: Path) -> str:
    """A config's first comment, or a notebook's first heading."""
    text = file.read_text(encoding="utf-8").partition("# ")[2].partition("\n")[0]
    return text.removesuffix('\\n",')
