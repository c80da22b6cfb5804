"""Importing users from a CSV or JSON file, and exporting them to one.

`doorward users import`, in `app/cli/transfer.py`, goes through these steps. `checking.py` drives the first
six, which do not touch the database.

1. Decode. `formats/decoding.py` finds the file's encoding.
2. Split. `formats/csv_records.py` or `formats/json_records.py` yields a `Record` for each row, and
   `formats/nesting.py` flattens any nested objects in it.
3. Translate. `products/translation.py` recognises an export from a product such as Auth0 or Keycloak, and
   turns the fields that are special to it into ordinary columns.
4. Match the headers. `fields/layouts.py` decides which column, such as `email`, each header stands for.
5. Read the values. `rows.py` validates them, by the rules in `fields/`, and builds a `Person`.
6. Check the whole file. `checking.py` finds duplicates and unknown status columns, and decides whose email
   address counts as verified. Any error stops the import here.
7. Resolve spellings. `spellings.py` decides which account an address such as one with a curly apostrophe
   means.
8. Plan and write. `importing.py` compares the people with the database, where a dry run ends, and then adds
   the accounts and memberships in one transaction.

Where a file's status columns disagree or cannot be read, the import takes the restrictive reading or stops.

`doorward users export` is `exporting.py`. `formats/cells.py` defends its CSV against CSV injection.
"""
