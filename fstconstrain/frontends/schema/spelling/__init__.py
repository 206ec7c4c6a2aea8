"""Writes shapes as expressions. JSON is here, with the parts that other spellings share."""
