"""Keeping the errors and warnings of libraries from the user."""

import re
import sqlite3
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from pyarrow import ArrowException
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj.exceptions import CRSError
from shapely.errors import ShapelyError

from gis_io.errors import InputError


@contextmanager
def guarded(source: str) -> Iterator[None]:
    """Turn whatever a library raises over a bad file into an InputError."""
    try:
        with warnings.catch_warnings():
            # M values are dropped, open rings closed and mixed columns read as text, all as intended.
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except UnicodeDecodeError:
        message = f'{source}: its text is not in the encoding given for it. Set encoding, such as "cp1252".'
        raise InputError(message, code="wrong-encoding") from None
    except (
        DataSourceError,
        DataLayerError,
        ShapelyError,
        ArrowException,
        CRSError,
        zlib.error,
        EOFError,
        RecursionError,
        sqlite3.Error,
        zipfile.BadZipFile,
        OSError,
        ValueError,
        LookupError,
    ) as error:
        reason = str(error).partition("; It might help")[0]
        reason = re.sub(r"^Error occurred in \S+ at line \d+[ :]*", "", reason).strip(". ") or "it has a fault"
        advice = "If it is damaged or incomplete, copy or export it again."
        message = f"{source}: cannot be read as a vector layer: {reason}. {advice}"
        raise InputError(message, code="unreadable-file") from None
