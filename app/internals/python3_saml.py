"""Verifying one chosen XML signature with python3-saml.

This relies on `OneLogin_Saml2_Utils.validate_node_sign`, the helper behind the library's `validate_sign`. It
must verify exactly the node that it is given, trust only the certificate that it is given, and return False
on failure. `validate_sign` looks for a signature by itself, whereas the defence against XML signature
wrapping needs to verify the very signature whose reference it has checked.

Importing this module imports lxml and xmlsec, so only code that is loaded on first use may import it.
"""

from onelogin.saml2.utils import OneLogin_Saml2_Utils


def is_valid_signature(signature: object, root: object, certificate: str) -> bool:
    """Say whether a `ds:Signature` element under `root` verifies with the PEM certificate.

    The caller must have registered the document's ID attributes with xmlsec.
    """
    return bool(OneLogin_Saml2_Utils.validate_node_sign(signature, root, certificate))
