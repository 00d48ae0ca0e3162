"""Profiles: one TOML file that says what the link is, and which radios carry it."""

from ce_blocks.profiles.job import Job
from ce_blocks.profiles.model import Profile
from ce_blocks.profiles.reading import load_profile

__all__ = ["Job", "Profile", "load_profile"]
