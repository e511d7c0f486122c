"""What the user is told of an exception that no part of the program foresaw."""

from __future__ import annotations

import os

from nlsq_cli.errors import InputError, Place

TRACEBACK_VARIABLE = "NLSQ_TRACEBACK"


def as_input_error(fault: Exception, deck: str | None = None) -> InputError:
    if isinstance(fault, InputError):
        return fault
    place = Place(deck) if deck else None
    if isinstance(fault, MemoryError):
        hint = "use fewer rows, parameters or workers, or allow more memory"
        return InputError("there is not enough memory", place, hint)
    if isinstance(fault, OSError) and fault.strerror:
        file = f"{fault.filename}: " if fault.filename else ""
        return InputError(file + fault.strerror.lower(), place)
    if os.environ.get(TRACEBACK_VARIABLE):
        raise fault
    return InputError(
        f"internal fault ({type(fault).__name__}: {fault!s:.200})",
        place,
        f"this is a fault in nlsq; to see where, run again with {TRACEBACK_VARIABLE}=1",
    )
