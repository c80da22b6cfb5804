"""Values and keys that are nested far more deeply than any column, which must not stop an import."""

import json

import pytest

from tests.users.transfer.steps import access, imported

# Python can parse this, but cannot print what it has parsed.
DEEP = "[" + '{"a":' * 600 + "1" + "}" * 600 + "]"
ANN = '"email": "ann@example.com", "enabled": true, "disabled": true'
CREDENTIAL = {"type": "password", "secretData": f'{{"salt": {DEEP}, "value": "a"}}'}
FILES = {
    "second-factor": f'{{{ANN}, "mfa": {DEEP}}}',
    "metadata-in-text": f'{{{ANN}, "user_metadata": {json.dumps(f"""{{"mfa": {DEEP}}}""")}}}',
    "keycloak-actions": f'[{{{ANN}, "requiredActions": {DEEP}}}]',
    "keycloak-secret": f'{{{ANN}, "credentials": [{json.dumps(CREDENTIAL)}]}}',
    "django-key": f'[{{"model": "auth.user", "pk": {DEEP}, "fields": {{{ANN}}}}}]',
    "table-name": f'{{"type": "table", "name": {DEEP}, "data": [{{{ANN}}}]}}',
    "dotted-header": f"email,disabled,{'user.' * 2000}note\nann@example.com,true,a\n",
}


@pytest.mark.parametrize("name", FILES)
def test_the_user_is_imported(shared_site, shared_import_file, name):
    imported(shared_import_file(FILES[name]))
    assert access(shared_site) == {"ann": "disabled"}


def test_a_key_with_many_dots_can_be_ignored(shared_site, shared_import_file):
    content = f'{{{ANN}, "user_metadata": {{"frozen{".a" * 200_000}": true}}}}'
    imported(shared_import_file(content, "--ignore", "user_metadata.frozen"))
    assert access(shared_site) == {"ann": "disabled"}
