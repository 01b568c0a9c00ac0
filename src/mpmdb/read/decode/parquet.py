"""Parquet files, where a few bytes can stand for millions of values."""

from typing import Any

from mpmdb.core import limits
from mpmdb.read.decode.refusals import too_large


def read_table(data: bytes, place: str) -> Any:
    """Return the file as an Arrow table that has been checked throughout.

    Its size is taken from the footer, so a table that is too large is never unpacked.
    """
    import pyarrow as pa
    import pyarrow.parquet as pq

    footer = pq.read_metadata(pa.BufferReader(data))
    groups = [footer.row_group(i) for i in range(footer.num_row_groups)]
    chunks = [group.column(i) for group in groups for i in range(group.num_columns)]
    value_count = max(
        footer.num_rows * footer.num_columns, sum(chunk.num_values for chunk in chunks)
    )
    size = sum(chunk.total_uncompressed_size for chunk in chunks)
    if value_count > limits.MAX_TABLE_VALUES or size > limits.MAX_UNPACKED_BYTES:
        raise too_large(place)
    # Kept as a dictionary, a text that is repeated a million times is held once.
    text_columns = {chunk.path_in_schema for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"}
    file = pq.ParquetFile(
        pa.BufferReader(data),
        read_dictionary=sorted(text_columns & set(footer.schema.to_arrow_schema().names)),
        page_checksum_verification=True,
    )
    table = file.read()
    table.validate(full=True)
    return table
