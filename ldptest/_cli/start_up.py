"""Importing quickly, and without a traceback on Ctrl-C."""

import gc
import signal
import sys
import threading
from contextlib import ExitStack
from importlib import import_module
from types import ModuleType


def load(name: str) -> ModuleType:
    if name in sys.modules or threading.current_thread() is not threading.main_thread():
        return import_module(name)
    with ExitStack() as afterwards:
        # Let Ctrl-C end the process here: a library that is loading turns it into any error.
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, signal.SIG_DFL)
            afterwards.callback(signal.signal, signal.SIGINT, signal.default_int_handler)
        # Modules are never garbage, and searching them for it slows both loading and leaving.
        gc.disable()
        afterwards.callback(gc.enable)
        afterwards.callback(gc.freeze)
        return import_module(name)
