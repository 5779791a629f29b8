"""Two-sample testing under local differential privacy."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ldptest._in_memory import compare_to_control, two_sample_test
    from ldptest._planning.answer import Plan
    from ldptest._planning.request import plan
    from ldptest._private_views import permutation_test
    from ldptest_client import (
        AggregatorError,
        Client,
        InvalidInputError,
        LdptestError,
        PrivacyError,
        Receipt,
    )
    from ldptest_inference.result import Result

__all__ = [
    "AggregatorError",
    "Client",
    "InvalidInputError",
    "LdptestError",
    "Plan",
    "PrivacyError",
    "Receipt",
    "Result",
    "compare_to_control",
    "permutation_test",
    "plan",
    "two_sample_test",
]

# Each name loads on first use, so that a command waits only for the libraries that it needs.
_MODULES = {
    "ldptest._in_memory": ("compare_to_control", "two_sample_test"),
    "ldptest._private_views": ("permutation_test",),
    "ldptest._planning.answer": ("Plan",),
    "ldptest._planning.request": ("plan",),
    "ldptest_client": ("Client", "Receipt"),
    "ldptest_inference.result": ("Result",),
    "ldptest_protocol.errors": (
        "AggregatorError",
        "InvalidInputError",
        "LdptestError",
        "PrivacyError",
    ),
}

# Hidden from type checkers, which would otherwise accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(importlib.import_module(module), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})
