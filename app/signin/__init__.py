"""The ways to sign in. Each checks a credential, and all of them end in `complete_sign_in`."""
