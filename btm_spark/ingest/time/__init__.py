"""Stamps as they are spelled, and the wall clock's zones."""
