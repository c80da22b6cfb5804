"""Reading and writing CSV and JSON files, whatever their columns mean."""
