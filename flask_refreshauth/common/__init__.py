"""Values and formats that the issuing and the verifying side share. No Flask, no database."""
