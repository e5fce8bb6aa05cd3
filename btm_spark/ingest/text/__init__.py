"""Columns of text: encodings, fields, ids, numbers and words."""
