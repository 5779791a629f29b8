"""Importing without a traceback on Ctrl-C."""

import signal
import threading
from importlib import import_module
from types import ModuleType


def load(name: str) -> ModuleType:
    """Let Ctrl-C end the process here: a library that is loading turns it into any error."""
    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not usual or threading.current_thread() is not threading.main_thread():
        return import_module(name)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        return import_module(name)
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
