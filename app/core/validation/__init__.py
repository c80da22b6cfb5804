"""Validating and normalising what people type. Routes, commands and the importer share these rules."""
