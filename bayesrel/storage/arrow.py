"""A column as the bytes of an Arrow stream, for the types that NetCDF lacks. Nothing is pickled."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrel.imports import library


def to_bytes(cells: pd.Series) -> NDArray[np.uint8] | None:
    """None if Arrow cannot hold the column, or cannot give it back."""
    pa = library("pyarrow")
    try:
        table, sink = (
            pa.Table.from_pandas(cells.to_frame("cells"), preserve_index=False),
            pa.BufferOutputStream(),
        )
        with pa.ipc.new_stream(sink, table.schema) as stream:
            stream.write_table(table)
        stored = np.frombuffer(sink.getvalue(), np.uint8)
        from_bytes(stored)
    except (pa.ArrowException, TypeError, ValueError, OverflowError):
        return None
    return stored


def from_bytes(stored: NDArray[np.uint8]) -> pd.Series:
    """The column that `to_bytes` was given."""
    table = library("pyarrow").ipc.open_stream(stored.tobytes()).read_all()
    table.validate(full=True)
    return table.to_pandas()["cells"].rename(None)
