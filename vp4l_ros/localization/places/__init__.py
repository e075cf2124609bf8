"""Recognises a place from plain lights alone, with no initial pose."""
