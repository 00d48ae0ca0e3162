"""Commented profiles, one for each set-up. They ship in the wheel."""
