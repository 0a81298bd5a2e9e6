"""Users' own schemes given as Python functions, which travel to the workers as pickles."""

import base64
import io
import pickle
import sys
from collections.abc import Callable, Collection
from functools import lru_cache
from typing import Any

from mnnoma.errors import InputError

# Python pickles such a wrapper by its name, which a worker does not know if a notebook defined it.
CACHED = type(lru_cache(len))


def function_name(function: Any) -> str:
    """The label of its results: its own name, that of a partial's function, or its class's."""
    if not hasattr(function, "__name__"):
        function = getattr(function, "func", type(function))
    return str(getattr(function, "__name__", type(function).__name__)).strip("<>")


def pack_function(function: Callable[..., Any], packages: Collection[str]) -> str:
    """The function as text. The user's own `packages` go along, as they are in memory."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            if isinstance(value, CACHED) and value.__module__.partition(".")[0] in packages:
                return _cached, (value.__wrapped__, value.cache_parameters())
            return super().reducer_override(value)

    own = {name for name in packages if name in sys.modules}
    modules = [sys.modules[name] for name in own - cloudpickle.list_registry_pickle_by_value()]
    try:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        Pickler(content := io.BytesIO()).dump(function)
        return base64.b64encode(content.getvalue()).decode()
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


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return lru_cache(**parameters)(function)
