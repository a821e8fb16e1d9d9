"""Bytes to raw frames: one module a format, plus format detection."""
