"""The rules for starting, refreshing and ending sessions. Nothing here imports Flask or Authlib."""
