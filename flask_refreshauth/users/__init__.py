"""The app's users: its callbacks, and the limits on guessing passwords."""
