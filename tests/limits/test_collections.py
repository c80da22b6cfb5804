"""A collection in a request has its size checked before its items, against denial of service."""

import pytest
from marshmallow import fields

from app.auth.schemas.fields import Array, Object
from app.management.fields import Metadata
from tests.support.backend import ORGANIZATION_KEYS, PERSONAL_KEYS, SCOPES, backend_of
from tests.support.clients import field_errors
from tests.support.routes import ROUTES


def test_an_attribute_map_of_180000_keys_is_refused_for_its_size(ann):
    body = "{" + '"attribute_map":{' + ",".join(f'"{number:x}":1' for number in range(180_000)) + "}}"
    response = ann.put("/auth/organization/sso", content=body, headers={"Content-Type": "application/json"})
    assert field_errors(response) == {"attribute_map": "Give at most 5 keys."}


@pytest.fixture(scope="module")
def shared_site(make_shared_site):
    return make_shared_site(API_KEY_SCOPES=SCOPES)


@pytest.fixture(scope="module")
def backend(shared_site):
    return backend_of(shared_site)


@pytest.mark.parametrize("path", [ORGANIZATION_KEYS, PERSONAL_KEYS])
def test_a_long_list_of_invalid_scopes_is_refused_for_its_size(shared_ann, path):
    response = shared_ann.post(path, {"name": "Sync", "scopes": [1] * 201})
    assert field_errors(response) == {"scopes": "Give at most 200 items."}


@pytest.mark.parametrize("path", ["/admin/users", "/admin/organizations"])
def test_a_long_list_of_invalid_ids_is_refused_for_its_size(backend, path):
    response = backend.get(path, params={"ids": ",".join("x" * 101)})
    assert field_errors(response) == {"ids": "Give at most 100 ids."}


def test_metadata_of_many_keys_is_refused_for_its_size(backend):
    response = backend.post("/admin/organizations", {"name": "Acme", "metadata": dict.fromkeys(range(1000))})
    assert field_errors(response) == {"metadata": "Use at most 8,192 bytes."}


def test_every_collection_that_a_route_takes_has_a_stated_size():
    schemas = [schema for route in ROUTES for schema in (route.contract.body, route.contract.query)]
    collections = {
        f"{type(schema).__name__}.{name}": field
        for schema in filter(None, schemas)
        for name, field in schema.fields.items()
        if isinstance(field, fields.Mapping | fields.List | fields.Nested | fields.Raw)
    }
    assert {"ConnectionChanges.attribute_map", "NewApiKey.scopes", "NewUser.metadata"} <= set(collections)
    # Metadata is limited in bytes, and its items are not validated.
    limited = Array | Object | Metadata
    assert [name for name, field in collections.items() if not isinstance(field, limited)] == []
