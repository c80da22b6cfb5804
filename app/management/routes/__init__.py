"""The routes under `/admin`, a module for each subject. They call the same use cases as the commands."""
