"""The pages' routes. Each takes a form through the API's schema to the API's use case, and then redirects."""
