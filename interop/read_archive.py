"""Reads an archive with other people's tools. Usage: read_archive.py parquet FILE | read_archive.py sql QUERY"""

import json
import sys

import duckdb
import pyarrow.parquet

if sys.argv[1] == "parquet":
    table = pyarrow.parquet.read_table(sys.argv[2])
    result = {"types": {field.name: str(field.type) for field in table.schema}, "rows": table.to_pylist()}
else:
    result = duckdb.sql(sys.argv[2]).to_arrow_table().to_pylist()
print(json.dumps(result, default=str))
