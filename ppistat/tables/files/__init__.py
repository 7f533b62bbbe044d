"""Reading tables as people save them, and writing files whole or not at all."""

from .read import read_table

__all__ = ["read_table"]
