"""The Parquet warehouse: runs, manifests, checksums, queries and audit."""
