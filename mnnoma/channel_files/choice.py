"""Which of a file's arrays the options mean."""

from pathlib import Path

from mnnoma.channel_files.links import check_values
from mnnoma.channel_files.variable import Variable
from mnnoma.errors import InputError
from mnnoma.model.channel_settings import FileOptions
from mnnoma.model.validation import nearest


def checked(path: Path, name: str, variables: dict[str, Variable]) -> Variable:
    """The variable, if it is numbers that fit in memory."""
    found, source = variables[name], f"{path}, variable {name!r}" if name else str(path)
    if not found.numeric:
        raise InputError(
            f"{source}: it holds {found.kind}, not numbers; save plain numeric arrays, in MATLAB "
            "by joining the parts with cat (objects are never unpickled)"
        )
    check_values(source, found.shape)
    return found


def candidates(variables: dict[str, Variable]) -> list[str]:
    """The arrays that may be the channels: not scalars and vectors, such as a sample rate."""
    arrays = [
        name
        for name, found in variables.items()
        if found.numeric and (len(found.shape) > 2 or sum(n > 1 for n in found.shape) == 2)
    ]
    return [name for name in arrays if not variables[name].secondary] or arrays or list(variables)


def find(path: Path, wanted: str, variables: dict[str, Variable], key: str) -> str:
    """The file's name for the variable that option `key` asks for."""
    if "" in variables:
        raise InputError(
            f"{path}: it holds one array without a name; remove `{key}`, or save the arrays "
            "together as .npz or .mat"
        )
    for name in (wanted.strip("/"), wanted.strip(" /").replace(".", "/")):
        if name in variables:
            return name
    if fields := [name for name in variables if name.startswith(wanted.strip("/") + "/")]:
        raise InputError(f"{path}: {wanted!r} is no array; set `{key}` to one of {fields[:20]}")
    raise InputError(f"{path}: no variable {wanted!r}; {nearest(wanted, variables)}")


def gain_names(path: Path, variables: dict[str, Variable], options: FileOptions) -> list[str]:
    """The variable with the gains, or the two with their parts."""
    if not variables:
        raise InputError(f"{path}: it holds no array; save the taps as (trial, user, tap)")
    if options.variable is not None:
        whole = options.variable.strip("/") in variables
        wanted = [options.variable] if whole else options.variable.split(",", 1)
        return [find(path, name, variables, "variable") for name in wanted]
    others = dict(variables)
    if options.delay_variable and len(others) > 1:
        del others[find(path, options.delay_variable, variables, "delay_variable")]
    if len(names := candidates(others)) > 1:
        listed = ", ".join(f"{name!r} {variables[name].shape}" for name in names[:20])
        raise InputError(
            f"{path}: ambiguous which array holds the channels: {listed}; set `variable`, and "
            "`delay_variable` if one holds delays. `mnnoma inspect` proposes the options"
        )
    return names
