"""The rules for clients, sessions, keys and revocation. They know neither Flask nor Authlib."""
