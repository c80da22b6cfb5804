"""Coverage-guided fuzzing, with atheris, of the parsers that Doorward has of its own."""
