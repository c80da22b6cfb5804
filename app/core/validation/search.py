"""The one normaliser for search, applied both to what is stored and to what is typed."""

import unicodedata

from app.core.validation.emails import APOSTROPHES, HYPHENS

# Letters whose stroke or ligature Unicode does not treat as an accent, and what people type for them.
_PLAIN_LETTERS = {
    **{"ø": "o", "ł": "l", "đ": "d", "ð": "d", "ħ": "h", "ŧ": "t", "ŋ": "n"},
    **{"\N{LATIN SMALL LETTER DOTLESS I}": "i", "ə": "e", "æ": "ae", "œ": "oe", "þ": "th"},
}
_OKINA = "\N{MODIFIER LETTER TURNED COMMA}"
_FOLDS = str.maketrans(
    {
        **_PLAIN_LETTERS,
        **dict.fromkeys(f"'`{_OKINA}{APOSTROPHES}", ""),
        **dict.fromkeys(f"{HYPHENS}\N{EM DASH}", "-"),
    }
)


def fold_for_search(text: str) -> bytes:
    """Return `text` without case, accents, apostrophes, invisible marks or repeated spaces.

    The result is UTF-8 bytes, which compare alike whatever the database's encoding and locale.
    Results are stored, so a change to these rules needs a migration that folds them again.
    """
    # Translate before decomposing too. NFKD would turn an acute accent, typed as an apostrophe, into a space.
    plain = unicodedata.normalize("NFKD", text.translate(_FOLDS)).casefold().translate(_FOLDS)
    if not plain.isascii():
        plain = "".join(character for character in plain if not _is_mark(character))
    return " ".join(plain.split()).encode()


def _is_mark(character: str) -> bool:
    return unicodedata.combining(character) != 0 or unicodedata.category(character) == "Cf"
