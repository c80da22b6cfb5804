"""Sessions and their access tokens: issuing, checking, rotating and revoking them."""
