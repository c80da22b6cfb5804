"""Webhooks, to the Standard Webhooks specification: their endpoints, signing, sending and retries."""
