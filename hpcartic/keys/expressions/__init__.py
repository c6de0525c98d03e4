"""Quantities that users give as formulas."""
