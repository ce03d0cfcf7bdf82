"""Values and formats that the issuing and the verifying side share.

Nothing here imports Flask or SQLAlchemy.
"""
