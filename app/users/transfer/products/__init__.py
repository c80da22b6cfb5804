"""What is particular to the exports of Auth0, Django, Firebase, Keycloak and Supabase."""
