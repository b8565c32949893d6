"""How much the readers take. docs/data.md states these, and .streamlit/config.toml the upload's."""

from cvar_core.errors import DataError

MOST_BYTES = 1_000_000_000
MOST_CELLS = 60_000_000
MOST_COLUMNS = 16_384
MOST_ASSETS = 2_000
MOST_FILES = 2_000
MOST_TICKERS = 200


def check_bytes(size: int) -> None:
    if size > MOST_BYTES:
        raise DataError(
            f"The data come to more than {MOST_BYTES / 1e6:,.0f} MB unpacked, which is the limit. "
            "Use fewer assets or dates."
        )


def check_shape(rows: int, columns: int) -> None:
    if columns > MOST_COLUMNS or rows * columns > MOST_CELLS:
        raise DataError(
            f"The table spans {rows:,} rows by {columns:,} columns. The limits are "
            f"{MOST_ASSETS:,} assets and {MOST_CELLS:,} cells. Remove what is not needed."
        )


def check_assets(count: int) -> None:
    if count > MOST_ASSETS:
        raise DataError(
            f"There are {count:,} assets, and the limit is {MOST_ASSETS:,}. Remove some, or if "
            "each row is an asset, transpose the table."
        )
