"""Delimited text and workbooks, whatever they hold: their cells, numbers and units."""
