"""The process behind `geoidw` and `python -m geoidw`. What is done here, no library may do."""

import gc
import os
import sys


def run() -> None:
    # Importing GDAL, pandas and numba makes a million objects and hardly any garbage.
    gc.set_threshold(200_000, 20, 100)
    if not os.environ.get("GEOIDW_DEBUG"):
        _mute_native_errors()
    from geoidw.cli.main import main

    try:
        main(prog_name="geoidw")
    except SystemExit as stop:
        if isinstance(stop.code, int) and stop.code > 128:
            # Interrupted, and the drafts are gone: do not wait for threads to finish their work.
            sys.stderr.flush()
            os._exit(stop.code)
        raise
    finally:
        gc.freeze()  # spares the interpreter its last collections


def _mute_native_errors() -> None:
    """libtiff and HDF5 print a line for each failed write, on top of the error that we give."""
    if sys.stderr is None:
        return
    sys.stderr = os.fdopen(
        os.dup(2), "w", buffering=1, encoding=sys.stderr.encoding, errors="backslashreplace"
    )
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)


if __name__ == "__main__":
    run()
