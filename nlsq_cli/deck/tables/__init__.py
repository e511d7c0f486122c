"""Data tables: from text files and workbooks to named columns."""
