"""Callers' columns, tables and single values, as the floats that Rust reads."""
