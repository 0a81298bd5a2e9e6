"""Users' own schemes given as Python functions, which travel to the workers as pickles."""

import base64
import pickle
import sys
from collections.abc import Callable, Iterable
from typing import Any

from mnnoma.errors import InputError


def function_name(function: Any) -> str:
    """The label of its results: its own name, that of a partial's function, or its class's."""
    if not hasattr(function, "__name__"):
        function = getattr(function, "func", type(function))
    return str(getattr(function, "__name__", type(function).__name__)).strip("<>")


def pack_function(function: Callable[..., Any], packages: Iterable[str]) -> str:
    """The function as text. The user's own `packages` go along, as they are in memory."""
    import cloudpickle

    own = {name for name in packages if name in sys.modules}
    modules = [sys.modules[name] for name in own - cloudpickle.list_registry_pickle_by_value()]
    try:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        return base64.b64encode(cloudpickle.dumps(function)).decode()
    except Exception as error:  # whatever an object's own pickling raises
        raise InputError(
            f"schemes: {function_name(function)} cannot be sent to the workers ({error}); let it "
            "create such an object itself, rather than use one from outside"
        ) from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def unpack_function(pickled: str) -> Callable[..., Any]:
    """A fresh copy, so that nothing that one result leaves in a global can reach the next."""
    return pickle.loads(base64.b64decode(pickled))
