"""Files whose columns have names and types already: Stata, SPSS, R, Parquet and Feather."""

import io
import re
import tempfile
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from longmem_core.common import check_memory
from longmem_core.datasets.files.cells import clean
from longmem_core.datasets.files.columns import Conventions
from longmem_core.datasets.files.unpacking import choose_part
from longmem_core.frames.timing.dates import as_periods

Tables = dict[str, pd.DataFrame]


def _stata(content: bytes) -> Tables:
    table = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
    return {"": table.reset_index(drop=True)}


def _spss(content: bytes) -> Tables:
    import pyreadstat

    with tempfile.TemporaryDirectory() as folder:  # older versions read only from a path
        (path := Path(folder, "data.sav")).write_bytes(content)
        return {"": pyreadstat.read_sav(str(path))[0]}


def _parquet(content: bytes) -> Tables:
    from pyarrow import parquet

    file = parquet.ParquetFile(io.BytesIO(content))
    rows, columns = file.metadata.num_rows, file.metadata.num_columns
    check_memory(f"Reading {rows:,} rows of {columns:,} columns", 3 * rows * columns)
    return {"": pd.read_parquet(io.BytesIO(content))}


def _feather(content: bytes) -> Tables:
    return {"": pd.read_feather(io.BytesIO(content))}


def _r_days(days: Any, _: Mapping[str, Any]) -> Any:
    return pd.to_datetime(np.ma.filled(days.astype(float), np.nan), unit="D")


def _r_moments(seconds: Any, attributes: Mapping[str, Any]) -> Any:
    moments = pd.to_datetime(np.ma.filled(seconds.astype(float), np.nan), unit="s", utc=True)
    return moments.tz_convert(str(attributes.get("tzone", [""])[0]) or "UTC").tz_localize(None)


def _r_series(values: Any, attributes: Mapping[str, Any]) -> pd.DataFrame:
    """R's ``ts``, which gives its first time as a fraction of a year."""
    start, _, per_year = attributes["tsp"]
    names = attributes["dimnames"][1] if "dimnames" in attributes else ["value"]
    table = pd.DataFrame(np.ma.filled(values.astype(float), np.nan), columns=names)
    steps = round(start * per_year) + np.arange(len(table))
    if per_year in (4, 12):
        unit = "Q" if per_year == 4 else "M"
        times = pd.PeriodIndex.from_ordinals(steps - 1970 * int(per_year), freq=unit)
        return table.set_axis(times.rename("date"))
    return table.set_axis(pd.Index(steps if per_year == 1 else steps / per_year, name="time"))


def _r(content: bytes) -> Tables:
    from rdata import conversion, parser

    classes: dict[Any, Any] = {"Date": _r_days, "POSIXct": _r_moments, "ts": _r_series}
    with warnings.catch_warnings(action="ignore"):  # that a tibble is read as a data frame
        found = conversion.convert(
            parser.parse_data(content), {**conversion.DEFAULT_CLASS_MAP, **classes}
        )
    named = found if isinstance(found, dict) else {"": found}
    return {str(name): table for name, table in named.items() if isinstance(table, pd.DataFrame)}


_READERS: dict[str, tuple[bytes, Callable[[bytes], Tables]]] = {
    "Stata": (rb"<stata_dta>|[\x6e-\x73][\x01\x02]\x01", _stata),
    "SPSS": (rb"\$FL[23]", _spss),
    "Parquet": (rb"PAR1[\x00-\x1f](?<![\t\r\n])", _parquet),
    "Feather": (rb"ARROW1\x00", _feather),
    "R": (rb"RD[XA][23]\r?\n[XA]\r?\n|X\n\x00|A\r?\n[23]\r?\n\d{6}\r?\n", _r),
}


def typed_format(top: bytes, name: str) -> str | None:
    """The program whose file this is, or None for text and workbooks."""
    found = (kind for kind, (mark, _) in _READERS.items() if re.match(mark, top))
    return next(found, "Stata" if name.lower().endswith(".dta") else None)


def _plain(name: str, column: pd.Series, conventions: Conventions) -> pd.Series:
    """A column with the type that it would have if read from text."""
    if isinstance(column.dtype, pd.PeriodDtype):
        return column
    if isinstance(column.dtype, pd.CategoricalDtype | pd.ArrowDtype):
        column = column.astype(object)
    kind = pd.api.types.infer_dtype(column)
    if kind in ("datetime64", "datetime", "date"):
        return as_periods(column if column.dtype.kind == "M" else pd.to_datetime(column))
    if kind in ("integer", "boolean", "floating", "mixed-integer-float", "decimal"):
        whole = kind in ("integer", "boolean") and not column.hasnans
        values = column.to_numpy("int64") if whole else column.to_numpy(float, na_value=np.nan)
        return conventions.without_codes(pd.Series(values))
    words = [clean(str(cell)) for cell in column.astype(object).where(column.notna(), "")]
    cells = pd.Series(words, column.index + 1, dtype=object)
    return conventions.convert({name: cells})[name].reset_index(drop=True)


def read_typed(
    content: bytes, kind: str, sheet: str | None, conventions: Conventions
) -> pd.DataFrame:
    """The table in a file of the ``kind`` that ``typed_format`` names."""
    try:
        tables = _READERS[kind][1](content)
    except ImportError:
        raise ValueError(
            f"Reading {kind} files needs an extra: install longmem[files] from where you got "
            'longmem (in a clone, pip install ".[files]"), or save the data as CSV.'
        ) from None
    except Exception as error:  # a damaged file fails in many ways
        if "LONGMEM_MAX_GB" in str(error):
            raise
        raise ValueError(f"This {kind} file cannot be opened ({error}). Save it again.") from None
    sizes = {name: table.size for name, table in tables.items()}
    table = tables[choose_part(sizes, None if "" in sizes else sheet, "data frame")]
    # Dates, units and R's row names may stand in the index. Row numbers are not data.
    numbered = table.index.names == [None] and all(map(str.isdigit, table.index[:99].astype(str)))
    table = table.reset_index(drop=numbered, allow_duplicates=True)
    names = [" ".join(n).strip() if isinstance(n, tuple) else str(n) for n in table]
    columns: dict[str, pd.Series] = {}
    for name, (_, column) in zip(names, table.items(), strict=True):
        if name not in columns or not column.equals(table.iloc[:, names.index(name)]):
            name = f"{name} (column {len(columns) + 1})" if name in columns else name
            columns[name] = _plain(name, column, conventions) if len(table) else column
    return pd.DataFrame(columns)
