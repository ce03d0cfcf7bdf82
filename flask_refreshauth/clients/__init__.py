"""OAuth clients: their options, registration and authentication."""
