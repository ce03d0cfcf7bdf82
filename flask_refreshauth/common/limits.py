"""Fixed limits. Sizes are in characters unless the name says otherwise, and times in seconds."""

MAX_BODY_BYTES = 64 * 1024
MAX_TOKEN_LENGTH = 8000  # fits the 8 KiB header line that gunicorn and nginx accept
MAX_PASSWORD_LENGTH = 1024
MAX_IDENTIFIER_LENGTH = 255  # subjects, usernames, and user agents as stored
MAX_FIELD_LENGTH = 4096
MAX_FIELDS = 100

MAX_REUSE_GRACE = 300
MAX_LEEWAY = 60
# A revocation is kept this long after its token has expired. A verifier may still accept the
# token because of its leeway, and its clock may be slow.
EXPIRY_MARGIN = 2 * MAX_LEEWAY
