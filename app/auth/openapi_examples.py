"""The examples in the OpenAPI document, by the name of their schema.

They all describe one person, so that a reader can send `Registration` and then the others unchanged. She is
not the user in the README, who may have registered on the same server already.
"""

from typing import Any

from app.models import PROFILE_FIELDS
from config import VERSION

_EMAIL = "dana@example.com"
_PASSWORD = "seven herons by the weir"
_NEW_PASSWORD = "a lantern in the boathouse"
_NAMES = {"first_name": "Dana", "last_name": "Kim"}
_LINK = {"token": "the token from the mailed link"}
# Only a browser can make a real credential. These show its shape.
_CREDENTIAL = {"id": "q1ZkX3c", "rawId": "q1ZkX3c", "type": "public-key"}
_ASSERTION = {"clientDataJSON": "e30", "authenticatorData": "SZYN5YgO", "signature": "MEUCIQDx"}
_ATTESTATION = {"clientDataJSON": "e30", "attestationObject": "o2NmbXRk"}

REQUEST_EXAMPLES: dict[str, dict[str, Any]] = {
    "Registration": {"organization_name": "Globex", **_NAMES, "email": _EMAIL, "password": _PASSWORD},
    "Login": {"email": _EMAIL, "password": _PASSWORD},
    "RefreshChoice": {},
    "OrganizationChoice": {"organization_id": 1},
    "ProfileChanges": {"title": "Engineer", "timezone": "Europe/London"},
    "Address": {"email": _EMAIL},
    "CurrentPassword": {"current_password": _PASSWORD},
    "PasswordChange": {"current_password": _PASSWORD, "new_password": _NEW_PASSWORD},
    "PasswordReset": {**_LINK, "password": _NEW_PASSWORD},
    "EmailChange": {"email": "dana.kim@example.com", "current_password": _PASSWORD},
    "EmailVerification": {**_LINK, "password": _PASSWORD},
    "OneTimeCode": {"code": "123456"},
    "SecondFactor": {"mfa_token": "the mfa_token from the sign-in", "code": "123456"},
    "PasskeyRequest": {},
    "PasskeyAnswer": {"credential": {**_CREDENTIAL, "response": _ASSERTION}},
    "NewPasskey": {"name": "Laptop", "credential": {**_CREDENTIAL, "response": _ATTESTATION}},
    "OrganizationName": {"name": "Globex"},
    "OrganizationChanges": {"name": "Globex", "role_map": [{"group": "IT", "role": "admin"}]},
    "MemberChanges": {"role": "admin"},
    "NewInvitation": {"email": "sam@example.com", "role": "user"},
    "InvitationToken": _LINK,
    "Acceptance": {**_LINK, "first_name": "Sam", "last_name": "Ortiz", "password": _PASSWORD},
    "NewApiKey": {"name": "Nightly sync", "scopes": ["contacts:read"]},
    "NewScimToken": {"name": "Company directory"},
    "ConnectionChanges": {
        "protocol": "oidc",
        "issuer": "https://idp.example.com",
        "client_id": "the client id from the provider",
        "client_secret": "the client secret from the provider",
    },
    "DomainClaim": {"domain": "example.com"},
    "OwnLink": {"organization_id": 1},
    "SsoCode": {"code": "the code from the redirect"},
    "SamlAnswer": {"SAMLResponse": "the provider's response, in Base64"},
    "NewUser": {"email": "lee@example.com", "first_name": "Lee", "last_name": "Park", "invite": True},
    "UserChanges": {"external_id": "usr_1042", "metadata": {"newsletter": True}},
    "NewOrganization": {"name": "Initech", "external_id": "cus_2077"},
    "AdminOrganizationChanges": {"metadata": {"plan": "team"}},
    "MembershipChanges": {"role": "admin"},
}

_TIME = "2030-01-31T09:00:00+00:00"
_AVATAR_URL = "https://app.example.com/auth/avatars/df7a8fe51c5ecab682fb321bea620ede"
_PERSON = {**_NAMES, "email": _EMAIL, "email_verified": True}
_USER = {
    "id": 1,
    **_PERSON,
    "role": "admin",
    "organization_id": 1,
    "avatar_type": "initials",
    "avatar_value": None,
    "avatar_url": _AVATAR_URL,
}
_PROFILE_FIELDS = {name: field.example for name, field in PROFILE_FIELDS.items()}
_SIGN_IN = {
    "success": True,
    "token": "eyJhbGciOiJIUzI1NiIs...",
    "user": _USER,
    "app_version": VERSION,
    "app_environment": "production",
}
_ORGANIZATION = {"id": 1, "name": "Globex", "require_mfa": False, "role_map": [], "created_at": _TIME}
_API_KEY = {
    "id": 2,
    "kind": "organization",
    "name": "Nightly sync",
    "scopes": ["contacts:read"],
    "hint": "dw_org_...2a0c",
    "organization_id": 1,
    "user_id": None,
    "created_by": {"id": 1, **_PERSON},
    "expires_at": None,
    "last_used_at": None,
    "created_at": _TIME,
}

# For any other reply, the API reference page makes up an example from the types of the fields.
REPLY_EXAMPLES: dict[str, dict[str, Any]] = {
    "User": _USER,
    "SignInReply": _SIGN_IN,
    "RegistrationReply": {**_SIGN_IN, "is_new_org": True},
    "Profile": {**_USER, **_PROFILE_FIELDS, "organizations": [{"id": 1, "name": "Globex", "role": "admin"}]},
    "Session": {
        "id": "718ed9d866ce1191a7f89c3a82b07d46",
        "current": True,
        "method": "password",
        "device": "Firefox on Windows",
        "ip": "203.0.113.7",
        "created_at": _TIME,
        "last_used_at": _TIME,
    },
    "Organization": _ORGANIZATION,
    "Member": {
        "id": 1,
        **_PERSON,
        "role": "admin",
        "active": True,
        "disabled": False,
        "sso_exempt": False,
        "sso_linked": False,
        "avatar_url": _AVATAR_URL,
        "last_login_at": _TIME,
    },
    "Invitation": {
        "id": 1,
        "email": "sam@example.com",
        "role": "user",
        "inviter": _PERSON,
        "created_at": _TIME,
        "expires_at": "2030-02-07T09:00:00+00:00",
    },
    "AuditEvent": {
        "id": 9,
        "action": "invitation_sent",
        "actor": {"id": 1, "email": _EMAIL},
        "by_operator": False,
        "target": {"id": None, "email": "sam@example.com"},
        "details": {"role": "user"},
        "ip": "203.0.113.7",
        "created_at": _TIME,
    },
    "ApiKey": _API_KEY,
    "CreatedApiKey": {**_API_KEY, "key": "dw_org_93c866325189...2a0c"},
    "AdminUser": {
        "id": 1,
        **_PERSON,
        **_PROFILE_FIELDS,
        "disabled": False,
        "avatar_url": _AVATAR_URL,
        "external_id": "usr_1042",
        "metadata": {"newsletter": True},
        "memberships": [
            {"organization_id": 1, "organization_name": "Globex", "role": "admin", "active": True}
        ],
        "created_at": _TIME,
    },
    "AdminOrganization": {**_ORGANIZATION, "external_id": "cus_2077", "metadata": {"plan": "team"}},
    "Event": {
        "id": "evt_000000000003_20300131090000123456",
        "type": "membership.created",
        "timestamp": "2030-01-31T09:00:00.123456+00:00",
        "data": {"user_id": 1, "organization_id": 1, "role": "admin", "active": True},
    },
}
